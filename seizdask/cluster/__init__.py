"""Dask clusters. Nothing else in the package makes a client."""
