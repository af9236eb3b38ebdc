"""Who gets the next samples: rounds, fits and slices."""
