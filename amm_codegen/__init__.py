"""Compiles and integrates the QED graphs of a lepton's anomalous magnetic moment.

The public interface is the names below; docs/python.md describes it. They are imported when first
used, so that the command can take care of Ctrl-C before it loads anything slow.
"""

from importlib import import_module

TYPE_CHECKING = False  # as typing's, which is slow to import too
if TYPE_CHECKING:
    from amm_codegen.api import (
        anomaly,
        build,
        check,
        doctor,
        evaluate,
        generate,
        hadronic,
        inspect,
        integrate,
        list_graphs,
        load,
        paper,
        plan,
        plan_anomaly,
        plan_hadronic,
        read_run,
    )
    from amm_codegen.jobs.running import Interrupted
    from amm_runtime import AmmError

__all__ = [
    "AmmError",
    "Interrupted",
    "anomaly",
    "build",
    "check",
    "doctor",
    "evaluate",
    "generate",
    "hadronic",
    "inspect",
    "integrate",
    "list_graphs",
    "load",
    "paper",
    "plan",
    "plan_anomaly",
    "plan_hadronic",
    "read_run",
]
_ELSEWHERE = {"AmmError": "amm_runtime", "Interrupted": "amm_codegen.jobs.running"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_ELSEWHERE.get(name, "amm_codegen.api")), name)


def __dir__() -> list[str]:
    return __all__
