"""The combinatorics of graphs: enumeration, subgraphs, forests and power counting."""
