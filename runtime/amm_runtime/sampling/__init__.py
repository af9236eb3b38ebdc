"""Fits densities, shares out samples, and adds them up."""
