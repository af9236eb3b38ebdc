"""`amm anomaly`: adds up every QED term of one lepton's anomaly, through one order."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import wait
from contextlib import suppress
from fractions import Fraction
from math import fsum, hypot, log1p, pi
from typing import NamedTuple

import numpy as np

from amm_codegen.analysis.anomaly_report import Anomaly, AnomalyTerm
from amm_codegen.graphs.selection import chosen_integrals, lepton_from, order_from
from amm_codegen.leptons import Lepton, Measurement, constant, mass_of, readings
from amm_codegen.machines import Machines
from amm_codegen.options import BadOption
from amm_codegen.progress import Progress
from amm_runtime import Integrand
from amm_runtime.integral import Group, Integral
from amm_runtime.results.result import Result
from amm_runtime.results.rows import IntegralRow, Subtotal, value_and_error

# Higher orders add a few per cent at most to the error that comes from the masses.
_MOST_LOOPS_FOR_SLOPES = 3
_SLOPE_POINTS, _SLOPE_STEP = 1 << 14, Fraction(1, 128)
_ALPHA = re.compile(r"(1/)?([0-9]*\.?[0-9]+(?:\([0-9]+\))?(?:e-?[0-9]{1,2})?)")


def alpha_from(given: object) -> Measurement:
    """CODATA's by default. A given one is exact unless it has its error in brackets."""
    if given is None:
        inverse = constant("inverse fine-structure constant")
        return inverse._replace(value=1 / inverse.value)
    text = str(float(given) if isinstance(given, Fraction) else given).lower()
    parts = _ALPHA.fullmatch("".join(text.split()).replace("d", "e")[:100])
    with suppress(ZeroDivisionError):
        if parts:
            value, error = value_and_error(parts[2])
            alpha = Fraction(value) ** (-1 if parts[1] else 1)
            if 1e-10 < alpha < 1:
                return Measurement(alpha, error / value * ("(" in text))
    raise BadOption("--alpha", given, "is not between 0 and 1: write it as in 1/137.035999177(21)")


class Subject(NamedTuple):
    lepton: Lepton
    loops: int
    alpha: Measurement

    @classmethod
    def read(cls, lepton: object, loops: object, alpha: object) -> "Subject":
        outer = Lepton.E if lepton is None else lepton_from("--lepton", lepton)
        return cls(outer, order_from("--loops", 3 if loops is None else loops), alpha_from(alpha))

    def integrals(self) -> list[Integral]:
        orders = range(1, self.loops + 1)
        return chosen_integrals(
            {"loops": orders, "families": True, "lepton": self.lepton, "with_": "all"}
        )


def _slope(integrand: Integrand, powers: Sequence[int]) -> float:
    """Of the integral, in ln r, where each mass goes as r to its power. One set of points serves
    both ends of the difference, so that their errors cancel."""
    u = np.random.default_rng(0).random((_SLOPE_POINTS, integrand.dim))
    moved = [m * (1 + _SLOPE_STEP) ** n for m, n in zip(integrand.masses, powers, strict=True)]
    return float(np.mean(integrand.with_masses(moved)(u) - integrand(u))) / log1p(_SLOPE_STEP)


def mass_error(
    integrals: Sequence[Integral], subject: Subject, machines: Machines, shown: Progress
) -> float:
    """From the errors of the muon's and the tau's mass over the electron's."""
    chosen = [each for each in integrals if each.lepton and each.loops <= _MOST_LOOPS_FOR_SLOPES]
    if not chosen:
        return 0.0
    errors, lepton, coupling = [], subject.lepton, subject.alpha.value / pi
    with machines.prepared(chosen, shown) as (_, workers):
        for varied in (Lepton.MU, Lepton.TAU):
            slopes = {}
            for each in chosen:
                powers = [(held == varied) - (lepton == varied) for held in _held(each, lepton)]
                if any(powers):
                    slopes[each] = workers.submit(each, _slope, powers)
            while not all(slope.done() for slope in slopes.values()):
                shown.show("following the masses")
                workers.attend()
                wait(slopes.values(), 0.1)
            slope = fsum(coupling**each.loops * s.result() for each, s in slopes.items())
            errors.append(slope * mass_of(varied).relative_error)
    return hypot(*errors)


def _held(integral: Integral, lepton: Lepton) -> tuple[Lepton, ...]:
    return readings(integral.masses)[lepton]


def _terms(rows: Sequence[IntegralRow], lepton: Lepton) -> list[AnomalyTerm]:
    members: Mapping[tuple[int, int, tuple[str, ...]], list[IntegralRow]] = defaultdict(list)
    for row in rows:
        held = _held(row.integral, lepton)
        others = tuple(each.value for each in Lepton if each in held and each != lepton)
        members[row.loops, len(others), others].append(row)
    return [
        AnomalyTerm(list(others), Subtotal.of(Group("known sum", loops, ""), own))
        for (loops, _, others), own in sorted(members.items())
    ]


def added_up(result: Result, subject: Subject, from_masses: float | None) -> Anomaly:
    lepton, loops, alpha = subject
    terms = [] if result.missing else _terms(result.graphs, lepton)
    return Anomaly(
        lepton, loops, float(alpha.value), alpha.relative_error, from_masses, terms, result
    )
