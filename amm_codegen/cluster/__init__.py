"""Spreads the work over a Dask cluster. Nothing here is imported until one is asked for."""
