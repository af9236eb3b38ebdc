"""The bottom layer: errors, files, locks, and numbers as people write and read them."""
