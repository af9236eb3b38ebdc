"""What every stage knows of an integral, and of the constants behind its masses."""
