"""Tallies of samples, their errors, and sums of estimates."""
