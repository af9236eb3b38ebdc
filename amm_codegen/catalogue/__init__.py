"""Leptons, sets, terms and published values, and the integrals that they name."""
