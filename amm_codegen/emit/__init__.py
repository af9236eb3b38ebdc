"""From a DAG to a folder of sources and a manifest."""
