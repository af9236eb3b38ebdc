"""The rules of integration. base.py has their interface, and registry.py lists them."""
