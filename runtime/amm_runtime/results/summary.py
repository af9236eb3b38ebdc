"""Adds up one run, or several independent ones, into a Result."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from amm_runtime.integrals.identity import EVERY_LEPTON, Scope
from amm_runtime.integrals.integral import Group, GroupKind, Integral
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.disagreements import disagreements, scales_of
from amm_runtime.results.merging import TIER_KEYS, merged_row, parts_of
from amm_runtime.results.result import Result, RunRecord
from amm_runtime.results.rows import CrossCheck, IntegralRow, SetCheck, Subtotal, tiers_added
from amm_runtime.results.schemes import (
    check_one_edition,
    check_reportable,
    counted_twice,
    ledgers,
    sum_of,
)

Rows = Sequence[IntegralRow]


def _subtotals(rows: Rows, kind: GroupKind, scope: Scope = EVERY_LEPTON) -> list[Subtotal]:
    members: dict[Group, list[IntegralRow]] = defaultdict(list)
    for row in rows:
        for group in row.integral.groups:
            if group.kind == kind:
                members[group].append(row)
    groups = sorted(members, key=lambda group: (group.loops, group.rank))
    return [Subtotal.of(group, members[group], scope) for group in groups]


def _by_scope(rows: Mapping[Integral, IntegralRow], kind: GroupKind) -> list[Subtotal]:
    return [
        subtotal
        for scope, members in ledgers(rows)
        for subtotal in _subtotals([rows[each] for each in members], kind, scope)
    ]


def _terms(rows: Rows) -> list[Subtotal]:
    scopes: dict[Scope, list[IntegralRow]] = defaultdict(list)
    for row in rows:
        scopes[row.integral.identity.scope].append(row)
    found = (term for scope in sorted(scopes) for term in _subtotals(scopes[scope], "term", scope))
    return sorted(found, key=lambda term: term.loops)


def _cross_checks(rows: Rows) -> list[CrossCheck]:
    """A family equals the sum of its graphs only if it has their scheme."""
    graphs = [row for row in rows if not row.integral.is_family]
    schemes = {row.integral.scheme for row in graphs}
    wholes = [row for row in rows if row.integral.is_family and row.integral.scheme in schemes]
    parts = {part.group: part for part in _subtotals(graphs if wholes else [], "family")}
    return [
        CrossCheck(whole, part)
        for whole in wholes
        if (group := whole.integral.stands_for) and (part := parts.get(group))
        if part.complete and whole.integral.share == group.size
    ]


def _set_checks(rows: Rows) -> list[SetCheck]:
    members: dict[tuple[Group, Scope], list[IntegralRow]] = defaultdict(list)
    for row in rows:
        members[sum_of(row.integral)].append(row)
    checks = []
    for group, scope in sorted(members, key=lambda key: (key[0].loops, key[1], key[0].rank)):
        families = [row for row in members[group, scope] if row.integral.is_family]
        graphs = [row for row in members[group, scope] if not row.integral.is_family]
        if families and graphs:
            checks.append(SetCheck(*(Subtotal.of(group, own, scope) for own in (families, graphs))))
    return [check for check in checks if check.families.complete and check.graphs.complete]


def summarise(
    runs: Sequence[RunState], stopped_by: str | None = None, limits: Limits | None = None
) -> Result:
    parts = parts_of(runs)
    check_reportable(parts)
    check_one_edition(parts)
    # A hadronic row's value is that of its own run's R, so those are compared once they are folded.
    comparable = {} if any(run.hadrons for run in runs) or not runs[1:] else parts
    at_odds = disagreements(
        {
            each: {name: s.estimate.times(each.factor) for name, s in own.items()}
            for each, own in comparable.items()
        }
    )
    scales = scales_of(at_odds)
    rows = [merged_row([*own.values()], scales.get(each, 1)) for each, own in parts.items() if own]
    if len(runs) > 1:
        rows.sort(key=lambda row: row.integral.place)
    by_integral = {row.integral: row for row in rows}
    missing = [integral for integral, found in parts.items() if not found]
    twice = counted_twice(parts)
    without_total = {integral.loops for integral in (*missing, *twice)}
    summable = {each: row for each, row in by_integral.items() if each.loops not in without_total}
    without_sum = {group for integral in (*missing, *twice) for group in integral.groups}
    orders, sets = _by_scope(summable, "order"), _by_scope(by_integral, "lepton loop set")
    tiers = {name: tiers_added([row.tiers for row in rows], name) for name in TIER_KEYS}
    if len(ledgers(by_integral)) > 1 or twice:
        tiers = {name: replace(use, contribution=None) for name, use in tiers.items()}
    return Result(
        graphs=rows,
        orders=orders,
        terms=_terms(list(summable.values())),
        classes=_subtotals(rows, "class"),
        sets=[row for row in _subtotals(rows, "set") if row.complete],
        lepton_loop_sets=[row for row in sets if row.group not in without_sum],
        without_lepton_loops=_subtotals(list(summable.values()), "no lepton loops"),
        cross_checks=_cross_checks(rows),
        set_checks=_set_checks(rows),
        disagreements=at_odds,
        missing=missing,
        tiers=tiers,
        seconds=sum(run.seconds for run in runs),
        training_seconds=sum(run.training_seconds for run in runs),
        runs=[RunRecord(r.seed, r.sampler, r.history, r.provenance, r.constants) for r in runs],
        stopped_by=stopped_by,
        limits=limits,
    )
