"""From a graph to the DAG of its subtracted integrand."""
