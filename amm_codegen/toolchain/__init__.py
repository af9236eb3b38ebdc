"""The output tree and its caches, the compilers, and the back ends."""
