"""From an integral to the DAG of its subtracted integrand."""
