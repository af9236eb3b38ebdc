"""Samples on NVIDIA GPUs through PyCUDA, which is imported only when a GPU is asked for."""
