"""Solving samples: in one call, in chunks on dask, or on a cluster."""
