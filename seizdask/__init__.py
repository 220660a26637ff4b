"""Batch EEG seizure-prediction studies on Dask."""
