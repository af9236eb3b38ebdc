"""Explains and checks one integral, or the machine."""
