"""Readers of source files. Nothing else in the package opens them."""
