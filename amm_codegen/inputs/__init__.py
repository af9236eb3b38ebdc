"""What people type: options, codes, masses, and files of graphs."""
