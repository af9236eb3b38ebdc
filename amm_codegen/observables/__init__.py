"""What experiments measure, added up from runs."""
