"""A study as xarray and pandas objects."""
