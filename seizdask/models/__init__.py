"""Classifiers, and the search over their settings."""
