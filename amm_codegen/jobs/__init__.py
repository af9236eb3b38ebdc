"""A job's options, the machines that it runs on, and carrying it out."""
