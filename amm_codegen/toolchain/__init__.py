"""Finds compilers, generates and builds what is missing or stale."""
