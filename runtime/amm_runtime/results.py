"""Turns one run, or several independent ones, into the document that every report shows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from math import fsum, hypot
from statistics import fmean
from typing import Any

from amm_runtime import abi, published
from amm_runtime.errors import AmmError
from amm_runtime.state import GraphState, RunState

Row = dict[str, Any]

# σ↑/σ↓ beyond which an error is flagged. Scrambled points get a smaller allowance for peaks.
_SUSPECT_RATIO, _SUSPECT_RATIO_SCRAMBLED = 2.0, 1.25
_FEW_SAMPLES = 4096


def check_independent(runs: Mapping[str, RunState]) -> None:
    for (name, run), (other_name, other) in combinations(runs.items(), 2):
        integrands = {graph.info.code: graph.info.integrand for graph in run.graphs}
        for info in (graph.info for graph in other.graphs if graph.info.code in integrands):
            refusal = f"{name} and {other_name} cannot be merged"
            if integrands[info.code] != info.integrand:
                raise AmmError(f"{refusal}: their integrands for {info.code} differ")
            if (run.seed, run.sampler) == (other.seed, other.sampler):
                raise AmmError(
                    f"{refusal}: both sample {info.code} with seed {run.seed}, so they share "
                    "random streams. Give each run its own --seed"
                )


def _compared(row: Row, reference: str | None) -> Row:
    if reference is None:
        return row | {"published": None, "published_error": None, "pull": None}
    value, error = published.value_and_error(reference)
    pull = (row["value"] - value) / hypot(row["error"], error)
    return row | {
        "published": value,
        "published_error": error,
        "published_text": reference,
        "pull": pull,
    }


def _summed(rows: Sequence[Row]) -> Row:
    return {
        "value": fsum(row["value"] for row in rows),
        "error": hypot(*(row["error"] for row in rows)),
        "sigma_down": hypot(*(row["sigma_down"] for row in rows)),
        "roundoff": fsum(row["roundoff"] for row in rows),
        "samples": sum(row["samples"] for row in rows),
    }


def _merge_weights(parts: Sequence[GraphState], errors: Sequence[float]) -> list[float]:
    """By samples among parts of one kind: weighing by each part's own error would favour the
    parts that missed a peak."""
    if len(parts) == 1:
        return [1.0]
    kinds = [(part.scrambles, part.fit_level, part.tally.count.bit_length()) for part in parts]
    variances = defaultdict(list)
    for kind, part, error in zip(kinds, parts, errors, strict=True):
        variances[kind].append(error**2 * part.tally.samples)
    weights = [p.tally.samples / fmean(variances[k]) for k, p in zip(kinds, parts, strict=True)]
    return [weight / sum(weights) for weight in weights]


def _tiers(parts: Iterable[tuple[GraphState, float]]) -> Row:
    names = (*abi.TIERS, "unresolved")
    tiers = {name: {"samples": 0, "contribution": 0.0, "seconds": 0.0} for name in names}
    for part, weight in parts:
        tally = part.tally
        columns = zip(
            names, tally.tier_counts, tally.tier_sums, [*tally.tier_seconds, 0], strict=True
        )
        for name, count, total, seconds in columns:
            tiers[name]["samples"] += count
            tiers[name]["contribution"] += weight * total / tally.samples
            tiers[name]["seconds"] += seconds
    return tiers


def _doubts(row: Row, scrambled: bool) -> list[str]:
    ratio = _SUSPECT_RATIO_SCRAMBLED if scrambled else _SUSPECT_RATIO
    checks = {
        "few samples": row["samples"] - row["pilot_samples"] < _FEW_SAMPLES,
        "its error rests on a few peaks": row["error"] > ratio * row["sigma_down"],
        "samples that no tier resolved were taken as 0": row["tiers"]["unresolved"]["samples"],
        "the round-off bound exceeds the error": row["roundoff"] > row["error"],
    }
    return [doubt for doubt, applies in checks.items() if applies]


def _graph_row(parts: Sequence[GraphState]) -> Row:
    info = parts[0].info
    estimates = [part.tally.estimate() for part in parts]
    weights = _merge_weights(parts, [estimate.error for estimate in estimates])
    shares = [
        {key: weight * value for key, value in estimate._asdict().items()}
        | {"samples": part.tally.samples + part.pilot_samples}
        for part, estimate, weight in zip(parts, estimates, weights, strict=True)
    ]
    histogram: Counter[int] = Counter()
    for part in parts:
        histogram.update(part.tally.histogram)
    row = {"code": info.code, "number": info.number, "class": list(info.gauge_class)}
    row |= _summed(shares) | {
        "operations": info.operations,
        "pilot_samples": sum(part.pilot_samples for part in parts),
        "sampler_seconds": sum(part.tally.sampler_seconds for part in parts),
        "rechecked": sum(part.tally.rechecked for part in parts),
        "tiers": _tiers(zip(parts, weights, strict=True)),
        "histogram": [list(pair) for pair in sorted(histogram.items())[-20:]],
    }
    alone = published.ON_SHELL_SETS.get(info.loops, {}).get(str(info.number))
    row["doubts"] = _doubts(row, scrambled=all(part.scrambles > 1 for part in parts))
    return _compared(row, published.GRAPHS.get(info.code, alone))


def _class_rows(graphs: Sequence[Row]) -> list[Row]:
    classes = defaultdict(list)
    for row in graphs:
        classes[tuple(row["class"])].append(row)
    rows = []
    for label, members in classes.items():
        size, reference = published.CLASSES.get(label, (0, None))
        row = {"class": list(label), "graphs": len(members), **_summed(members)}
        rows.append(_compared(row, reference if size == len(members) else None))
    return rows


def _set_rows(graphs: Sequence[Row]) -> list[Row]:
    """The on-shell sets that the graphs cover completely."""
    numbered = {(sum(row["class"]), row["number"]): row for row in graphs}
    rows = []
    for loops, listed in published.ON_SHELL_SETS.items():
        grouped = {number for numbers in listed for number in published.members(numbers)}
        alone = {str(n): None for order, n in numbered if order == loops and n not in grouped}
        for numbers, reference in [*listed.items(), *alone.items()]:
            keys = [(loops, number) for number in published.members(numbers)]
            if all(key in numbered for key in keys):
                row = {"loops": loops, "numbers": numbers, **_summed([numbered[k] for k in keys])}
                rows.append(_compared(row, reference))
    return rows


def _reference_for_total(graphs: Sequence[Row], subtotals: Sequence[Row]) -> str | None:
    orders = {sum(row["class"]) for row in graphs}
    if len(orders) == 1 and published.GRAPH_COUNTS.get(min(orders)) == len(graphs):
        return published.TOTALS[min(orders)]
    everything = sum(row["samples"] for row in graphs)
    whole = [row for row in subtotals if row["samples"] == everything and row["pull"] is not None]
    return whole[0]["published_text"] if whole else None


def summarise(runs: Sequence[RunState]) -> Row:
    parts: dict[str, list[GraphState]] = defaultdict(list)
    for graph in (graph for run in runs for graph in run.graphs):
        parts[graph.info.code] += [graph] if graph.tally.count else []
    graphs = [_graph_row(found) for found in parts.values() if found]
    if len(runs) > 1:
        graphs.sort(key=lambda row: (sum(row["class"]), row["number"]))
    missing = [code for code, found in parts.items() if not found]
    classes, sets = _class_rows(graphs), _set_rows(graphs)
    reference = None if missing else _reference_for_total(graphs, [*classes, *sets, *graphs])
    total = _compared(_summed(graphs), reference)
    tiers = {
        name: {key: sum(row["tiers"][name][key] for row in graphs) for key in columns}
        for name, columns in _tiers([]).items()
    }
    sampler_seconds = sum(row["sampler_seconds"] for row in graphs)
    busy = sampler_seconds + sum(tier["seconds"] for tier in tiers.values()) or 1.0
    return (
        total
        | ({"value": None, "error": None} if missing else {})
        | {
            "seconds": sum(run.seconds for run in runs),
            "training_seconds": sum(run.training_seconds for run in runs),
            "pilot_samples": sum(row["pilot_samples"] for row in graphs),
            "rechecked": sum(row["rechecked"] for row in graphs),
            "unresolved": tiers["unresolved"]["samples"],
            "sampler_time_share": sampler_seconds / busy,
            "tiers": {name: t | {"time_share": t["seconds"] / busy} for name, t in tiers.items()},
            "missing": missing,
            "classes": classes,
            "sets": sets,
            "graphs": graphs,
            "runs": [
                {key: getattr(run, key) for key in ("seed", "sampler", "history", "provenance")}
                for run in runs
            ],
        }
    )
