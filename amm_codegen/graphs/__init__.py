"""Graph codes, enumeration, subgraphs, forests and the degrees Deg(s)."""
