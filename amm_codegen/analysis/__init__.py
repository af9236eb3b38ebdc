"""Explains and checks integrals, and forecasts what they cost."""
