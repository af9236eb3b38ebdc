"""The compiled libraries as Python sees them, on the CPU and on GPUs."""
