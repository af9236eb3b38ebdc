"""Adds up one run, or several independent ones, into a Result."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from amm_runtime.integral import Group, GroupKind, Integral
from amm_runtime.results.merging import TIER_KEYS, merged_row
from amm_runtime.results.result import Result, RunRecord
from amm_runtime.results.rows import CrossCheck, IntegralRow, Subtotal, tiers_added
from amm_runtime.results.schemes import check_one_scheme, counted_twice
from amm_runtime.sampling.state import IntegralState, Limits, RunState


def _subtotals(rows: Sequence[IntegralRow], kind: GroupKind) -> list[Subtotal]:
    members: dict[Group, list[IntegralRow]] = defaultdict(list)
    for row in rows:
        for group in row.integral.groups:
            if group.kind == kind:
                members[group].append(row)
    groups = sorted(members, key=lambda group: (group.loops, group.rank))
    return [Subtotal.of(group, members[group]) for group in groups]


def _cross_checks(rows: Sequence[IntegralRow]) -> list[CrossCheck]:
    wholes = {row.integral.stands_for: row for row in rows if row.integral.stands_for}
    parts = _subtotals([row for row in rows if wholes and not row.integral.stands_for], "family")
    return [
        CrossCheck(wholes[part.group], part)
        for part in parts
        if part.complete and part.group in wholes
    ]


def summarise(
    runs: Sequence[RunState], stopped_by: str | None = None, limits: Limits | None = None
) -> Result:
    parts: dict[Integral, list[IntegralState]] = defaultdict(list)
    for state in (state for run in runs for state in run.states):
        parts[state.integral] += [state] if state.tally.count else []
    check_one_scheme(parts)
    rows = [merged_row(found) for found in parts.values() if found]
    if len(runs) > 1:
        rows.sort(key=lambda row: row.integral.place)
    missing = [integral for integral, found in parts.items() if not found]
    classes = _subtotals(rows, "class")
    sets = [row for row in _subtotals(rows, "set") if row.complete]
    doubled = counted_twice(parts)
    without_total = {integral.loops for integral in (*missing, *doubled)}
    orders = [order for order in _subtotals(rows, "order") if order.loops not in without_total]
    unfinished = {group for integral in missing for group in integral.groups}
    lepton_loop_sets = _subtotals(rows, "lepton loop set")
    tiers = {name: tiers_added([row.tiers for row in rows], name) for name in TIER_KEYS}
    if len({row.loops for row in rows}) > 1 or doubled:
        tiers = {name: replace(use, contribution=None) for name, use in tiers.items()}
    return Result(
        graphs=rows,
        orders=orders,
        classes=classes,
        sets=sets,
        lepton_loop_sets=[row for row in lepton_loop_sets if row.group not in unfinished],
        cross_checks=_cross_checks(rows),
        missing=missing,
        tiers=tiers,
        seconds=sum(run.seconds for run in runs),
        training_seconds=sum(run.training_seconds for run in runs),
        runs=[RunRecord(r.seed, r.sampler.value, r.history, r.provenance) for r in runs],
        stopped_by=stopped_by,
        limits=limits,
    )
