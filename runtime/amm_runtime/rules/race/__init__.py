"""The race: a fitted density on the Hepp sectors, with quasi-random points."""
