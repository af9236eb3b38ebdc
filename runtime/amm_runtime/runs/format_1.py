"""Reads run directories of format 1. Nothing here may change."""

import json
from typing import Any

import msgspec

from amm_runtime.runs.schema import StoredRun

_TALLY_KEYS = (
    "count", "sums", "squares", "absolute", "radii", "rechecked", "tier_counts", "tier_sums",
    "tier_seconds", "sampler_seconds", "histogram",
)  # fmt: skip


def checked_text(body: bytes) -> bytes:
    """What the checksum covers: compact JSON with sorted keys."""
    return json.dumps(json.loads(body), sort_keys=True, separators=(",", ":")).encode()


def _integral(graph: dict[str, Any]) -> dict[str, Any]:
    info = graph["info"]
    fit = {"file": f"{info['name']}.npy", "sha256": graph["tuned"]}
    same = ("kernels", "fit_level", "pilot_samples", "target", "tolerance", "large", "history")
    return {
        **{key: info[key] for key in ("name", "code", "operations", "integrand", "kernel")},
        **{key: graph[key] for key in same},
        "fit": fit if graph["tuned"] else None,
        "tally": {key: graph["tally"][key] for key in _TALLY_KEYS},
    }


def upgrade(body: bytes) -> StoredRun:
    run = json.loads(body)
    graphs = run.pop("graphs")
    if len({sum(graph["info"]["gauge_class"]) for graph in graphs}) > 1:
        # Format 1 added up different orders here, which means nothing.
        run["history"] = [(samples, None, error) for samples, _, error in run["history"]]
    return msgspec.convert(run | {"integrals": list(map(_integral, graphs))}, StoredRun)
