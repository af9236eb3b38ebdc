"""The error that an anomaly has from those of the muon's and the tau's mass."""

from collections.abc import Callable, Sequence
from math import fsum, hypot
from typing import NamedTuple

from amm_codegen.catalogue.leptons import Lepton
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.integral import Integral
from amm_runtime.results.rows import IntegralRow

_VARIED = Lepton.MU, Lepton.TAU  # over the electron's
_STEEPEST = 2  # a term changes no faster than this power of a mass
_SHARE_THAT_MATTERS, _MOST_FROM_BOUNDS = 0.02, 0.1

Rows = Sequence[IntegralRow]
Slope = Callable[[Rows, Lepton], float | None]  # of the rows' sum, by ln m


class MassError(NamedTuple):
    size: float
    is_a_bound: bool  # if some slopes that matter are not known


def _depends_on(integral: Integral, varied: Lepton) -> bool:
    """A further lepton's mass is given as a ratio, and is exact."""
    identity = integral.identity
    return bool({*identity.term} & {*Lepton}) and varied in (identity.lepton, *identity.term)


def _stored_slope(rows: Rows, varied: Lepton) -> float | None:
    is_known = all(varied in row.slopes for row in rows)
    return fsum(row.slopes[varied] for row in rows) if is_known else None


def _steepest_slope(rows: Rows) -> float:
    terms = {row.integral.identity.term for row in rows}
    values = (fsum(r.value for r in rows if r.integral.identity.term == term) for term in terms)
    return _STEEPEST * sum(map(abs, values))


def mass_error(
    rows: Rows, constants: Constants, coupling: float, slope_of: Slope = _stored_slope
) -> MassError:
    """Order by order, leaving out any whose terms are too small to matter."""
    known, bounded = dict.fromkeys(_VARIED, 0.0), dict.fromkeys(_VARIED, 0.0)

    def total() -> float:
        return hypot(*(abs(known[varied]) + bounded[varied] for varied in _VARIED))

    for loops in sorted({row.loops for row in rows}):
        least = _SHARE_THAT_MATTERS * total()
        for varied in _VARIED:
            own = [r for r in rows if r.loops == loops and _depends_on(r.integral, varied)]
            unit = coupling**loops * constants.masses[varied].relative_error
            if (bound := unit * _steepest_slope(own)) <= least:
                continue
            if (slope := slope_of(own, varied)) is None:
                bounded[varied] += bound
            else:
                known[varied] += unit * slope
    return MassError(total(), total() > (1 + _MOST_FROM_BOUNDS) * hypot(*known.values()))
