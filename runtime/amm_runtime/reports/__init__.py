"""Shows the document of `results.summarise` in the terminal, as CSV, LaTeX and HTML."""
