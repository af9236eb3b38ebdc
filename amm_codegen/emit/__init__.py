"""From a kernel to a folder of sources and a manifest."""
