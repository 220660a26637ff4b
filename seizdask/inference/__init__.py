"""Fit final models, save them, and apply them to new recordings."""
