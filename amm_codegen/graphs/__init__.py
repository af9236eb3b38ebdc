"""Graphs: their codes, numbers, forests and pictures, and the integrals that they stand for."""
