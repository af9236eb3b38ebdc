"""Compiles and integrates the QED graphs of a lepton's anomalous magnetic moment.

The public interface is the names below; docs/python.md describes it.
"""

from amm_codegen.api import build, generate, integrate, list_graphs, load, plan, read_run
from amm_codegen.running import Interrupted
from amm_runtime import AmmError

__all__ = [
    "AmmError",
    "Interrupted",
    "build",
    "generate",
    "integrate",
    "list_graphs",
    "load",
    "plan",
    "read_run",
]
