"""The compiler: Feynman graphs in, sources and shared libraries out."""
