"""A study on disk. Nothing else in the package writes to it."""
