"""The interned DAG, and the passes that optimise, bound, schedule and evaluate it."""
