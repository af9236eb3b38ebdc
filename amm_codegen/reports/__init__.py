"""Shows every outcome in the terminal and in notebooks, and as CSV, LaTeX and HTML."""
