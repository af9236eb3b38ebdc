"""Reads run directories of format 1. Nothing here may change."""

import json
from typing import Any

import msgspec

from amm_runtime.runs import format_2


def checked_text(body: bytes) -> bytes:
    """What the checksum covers: compact JSON with sorted keys."""
    return json.dumps(json.loads(body), sort_keys=True, separators=(",", ":")).encode()


def _integral(graph: dict[str, Any]) -> dict[str, Any]:
    info, checksum = graph.pop("info"), graph.pop("tuned")
    fit = {"file": f"{info['name']}.npy", "sha256": checksum} if checksum else None
    for derived in ("gauge_class", "number", "variables"):  # all follow from the code
        del info[derived]
    return {**graph, **info, "fit": fit}


def upgrade(body: bytes) -> format_2.Run:
    run = json.loads(body)
    graphs = run.pop("graphs")
    if len({sum(graph["info"]["gauge_class"]) for graph in graphs}) > 1:
        # Format 1 added up different orders here, which means nothing.
        run["history"] = [(samples, None, error) for samples, _, error in run["history"]]
    return msgspec.convert(run | {"integrals": list(map(_integral, graphs))}, format_2.Run)
