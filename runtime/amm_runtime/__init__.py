"""Loads compiled integrals, integrates them, and keeps and reports runs.

The public interface is the three names below; docs/python.md describes it.
"""

from amm_runtime.native.library import Integrand, load
from amm_runtime.support.errors import AmmError

__all__ = ["AmmError", "Integrand", "load"]
