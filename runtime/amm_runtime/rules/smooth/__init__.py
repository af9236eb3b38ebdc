"""The smooth rule: a lattice in a ball, thinned out where the race expects little."""
