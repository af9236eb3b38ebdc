"""`amm inspect --check`: how fast F falls off where sets of variables go to zero.

Along a ray the variables of a set shrink like δ, and those of an inner set like δ². F·Πx then
falls like δ^decay, and the paper's g1 like δ^(the sum of the sets' Deg). The integral converges
along the ray if decay > 0, and g1's variance if 2·decay exceeds that sum.
"""

import random
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import log2
from typing import Any

import numpy as np

from amm_codegen.amplitude.structure import infrared_variables
from amm_codegen.ir.tape import Tape
from amm_codegen.reports.table import Table
from amm_runtime import Integrand
from amm_runtime.integrals.integral import Integral
from amm_runtime.rules.paper import flat_degree

_EXACT_RAYS = 8  # for each of the two criteria
_SCREENING_STEPS, _EXACT_STEPS = (12, 20), (40, 60)  # δ = 2^-step


@dataclass(frozen=True)
class Ray:
    set: list[int]
    inner_set: list[int]
    decay: float
    degree: float
    finite_variance_g1: bool
    finite_variance_mixture: bool


@dataclass(frozen=True)
class DecayCheck:
    rays: int
    finite: bool
    slowest_decay: float
    infinite_variance_rays: int
    worst: list[Ray]

    def text(self) -> str:
        def cells(ray: Ray) -> list[str]:
            sets = [" ".join(f"x{index}" for index in each) for each in (ray.set, ray.inner_set)]
            variances = ray.finite_variance_g1, ray.finite_variance_mixture
            verdicts = ["finite" if finite else "INFINITE" for finite in variances]
            return [*sets, f"{ray.decay:g}", f"{ray.degree:g}", *verdicts]

        header = ["like δ", "of them, like δ²", "F's decay", "Deg", "g1's variance", "mixture's"]
        rows = list(map(cells, self.worst))
        verdict = "converges along all" if self.finite else "DIVERGES along some of the"
        lines = [
            Table("The worst rays, in exact arithmetic", header, rows, labels=2).text(),
            f"The integral {verdict} {self.rays} rays.",
            f"The slowest decay is δ^{self.slowest_decay:g}.",
            f"Under the paper's g1 its variance is infinite along {self.infinite_variance_rays}.",
        ]
        return "\n".join(lines)


def _rays(integral: Integral) -> list[tuple[int, int]]:
    """As bit masks: every set, and every inner set of those that reach the infrared."""
    everything, infrared = (1 << len(integral.variables)) - 1, infrared_variables(integral)
    rays = [(outer, 0) for outer in range(1, everything)]
    for outer in (outer for outer in range(everything) if outer & infrared == infrared):
        rays += [(outer, inner) for inner in range(1, outer) if inner & outer == inner]
    return rays


def _screen(integrand: Integrand, base: list[float], depths: Any) -> Any:
    """Every ray's decay from the library's certified values, or NaN if it resolves none."""
    logs = []
    for step in _SCREENING_STEPS:
        with warnings.catch_warnings(action="ignore"):
            values = integrand.simplex(np.ldexp(base, -step * depths), rtol=1e-3)
            logs.append(np.log2(np.abs(values)) - step * depths.sum(axis=1))
    return (logs[0] - logs[1]) / np.diff(_SCREENING_STEPS)


def _exact_decay(
    tape: Tape, base: list[float], depths: list[int], masses: Sequence[Fraction]
) -> float:
    sizes = []
    for step in _EXACT_STEPS:
        x = [Fraction(b) / 2 ** (step * depth) for b, depth in zip(base, depths, strict=True)]
        sizes.append(abs(tape.exact_value([*x, *masses])) / 2 ** (step * sum(depths)))
    return round(log2(sizes[0] / sizes[1]) / (_EXACT_STEPS[1] - _EXACT_STEPS[0]), 3)


def check_decay(integral: Integral, tape: Tape, integrand: Integrand) -> DecayCheck:
    generator = random.Random(0)
    base = [generator.randrange(512, 1024) / 1024 for _ in range(integrand.dim)]
    rays = np.array(_rays(integral))
    members = rays[:, :, None] >> np.arange(integrand.dim) & 1
    depths = members.sum(axis=1)
    degrees = (tape.degrees[rays] * (rays > 0)).sum(axis=1)
    decays = _screen(integrand, base, depths)
    for index in np.flatnonzero(~np.isfinite(decays)):
        decays[index] = _exact_decay(tape, base, depths[index].tolist(), integral.masses)
    worst = [np.argsort(key, kind="stable")[:_EXACT_RAYS] for key in (decays, decays / degrees)]
    rows = []
    for index in dict.fromkeys(np.concatenate(worst).tolist()):
        decays[index] = decay = _exact_decay(tape, base, depths[index].tolist(), integral.masses)
        mixture = min(degrees[index], flat_degree(integrand) * np.count_nonzero(rays[index]))
        rows.append(
            Ray(
                set=np.flatnonzero(members[index, 0]).tolist(),
                inner_set=np.flatnonzero(members[index, 1]).tolist(),
                decay=decay,
                degree=round(float(degrees[index]), 3),
                finite_variance_g1=bool(2 * decay > degrees[index]),
                finite_variance_mixture=bool(2 * decay > mixture),
            )
        )
    return DecayCheck(
        rays=len(rays),
        finite=bool(decays.min() > 0.01),
        slowest_decay=round(float(decays.min()), 3),
        infinite_variance_rays=int((2 * decays <= degrees).sum()),
        worst=sorted(rows, key=lambda row: row.decay / row.degree),
    )
