"""Compiles and integrates the QED graphs of a lepton's anomalous magnetic moment.

The public interface is the names below; docs/python.md describes it.
"""

from amm_codegen.api import (
    anomaly,
    build,
    doctor,
    evaluate,
    generate,
    hadronic,
    inspect,
    integrate,
    list_graphs,
    load,
    plan,
    plan_anomaly,
    read_run,
)
from amm_codegen.jobs.running import Interrupted
from amm_runtime import AmmError

__all__ = [
    "AmmError",
    "Interrupted",
    "anomaly",
    "build",
    "doctor",
    "evaluate",
    "generate",
    "hadronic",
    "inspect",
    "integrate",
    "list_graphs",
    "load",
    "plan",
    "plan_anomaly",
    "read_run",
]
