"""What a sum of stored runs lacks of a lepton's anomaly, and how large that could be."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum
from typing import Any

from amm_codegen.catalogue.groups import size_of, term_label
from amm_codegen.catalogue.leptons import Lepton, Term, rank_of, terms_of
from amm_codegen.catalogue.sets import WITHOUT_LEPTON_LOOPS, set_names
from amm_runtime.results.rows import IntegralRow

# From four loops on, a term is at most so many times the same term of the order before. These are
# above every such ratio of ours from three loops on, but for the electron's A₃: light by light
# first enters that at four loops.
_GROWTH_OF_A1, _GROWTH_WITH_A_LIGHTER_LEPTON, _GROWTH = 5, 25, 200
_FIRST_BOUNDED_ORDER = 5
NEGLIGIBLE = 0.1  # of the anomaly's error, which it would then raise by half a per cent

Rows = Sequence[IntegralRow]


@dataclass(frozen=True)
class Gap:
    loops: int
    others: tuple[str, ...]
    sets: list[str]
    is_the_whole_term: bool
    bound: float | None  # in a; None if nothing that is there tells its size
    is_negligible: bool

    @property
    def label(self) -> str:
        return term_label(self.others)

    def to_dict(self) -> dict[str, Any]:
        about = {"loops": self.loops, "with": list(self.others), "sets": self.sets}
        return about | {"bound": self.bound, "negligible": self.is_negligible}


def _growth(term: Term) -> float:
    if not term.others:
        return _GROWTH_OF_A1
    is_light = len(term.others) == 1 and rank_of(term.others[0]) < rank_of(term.lepton)
    return _GROWTH_WITH_A_LIGHTER_LEPTON if is_light else _GROWTH


def bound_on(rows: Rows, loops: int, term: Term) -> float:
    """On a coefficient, from the order before. It is an estimate, and no proof."""
    before = (r for r in rows if r.loops == loops - 1 and r.integral.identity.term == term.others)
    return _growth(term) * abs(fsum(row.value for row in before))


def gaps_in(rows: Rows, lepton: Lepton, highest: int, coupling: float, error: float) -> list[Gap]:
    shares: Counter[object] = Counter()
    for row in rows:
        integral = row.integral
        shares[row.loops, integral.identity.term, integral.invariant_sum.keys["set"]] += (
            integral.share
        )
    gaps: list[Gap] = []
    for loops in range(1, highest + 1):
        for term in terms_of(lepton):
            sizes = {n: size_of(loops, term, n) for n in [WITHOUT_LEPTON_LOOPS, *set_names(loops)]}
            lacking = [n for n, size in sizes.items() if shares[loops, term.others, n] < size]
            if not lacking:
                continue
            bound = None
            if loops >= _FIRST_BOUNDED_ORDER and all(gap.others != term.others for gap in gaps):
                bound = coupling**loops * bound_on(rows, loops, term)
            is_whole = len(lacking) == sum(map(bool, sizes.values()))
            is_negligible = bound is not None and bound < NEGLIGIBLE * error
            gaps.append(Gap(loops, term.others or (), lacking, is_whole, bound, is_negligible))
    return gaps
