"""The bottom layer: hashes, progress, timing and signals."""
