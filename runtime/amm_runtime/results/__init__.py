"""Turns runs into values, subtotals and comparisons."""
