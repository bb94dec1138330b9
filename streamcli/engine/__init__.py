"""Drives batches into a sketch: on threads here, or on a Dask cluster."""
