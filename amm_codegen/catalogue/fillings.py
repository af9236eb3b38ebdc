"""The ways to put a term's leptons into a graph's loops. Each is one row of a result."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from amm_codegen.catalogue.codata import mass_over
from amm_codegen.catalogue.leptons import Term, others_among, rank_of
from amm_codegen.graphs.graph import Graph
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import SUMMED, UNIT_CHARGE, BubbleSum, Charge

Held = tuple[str, ...]  # in each loop


class Filling(NamedTuple):
    """What is in a graph's lepton loops. Without leptons, the masses were given as numbers."""

    masses: tuple[Fraction, ...] = ()
    outer: str = ""
    held: tuple[str, ...] = ()
    summed: BubbleSum | None = None
    more_bubbles: int = 0
    charge: Charge = UNIT_CHARGE


class Fillings:
    """Of one term, or of all. A family's bubbles are summed inside one row for each term."""

    def __init__(self, term: Term, constants: Callable[[], Constants]) -> None:
        self._term, self._constants = term, constants
        self._for_shape = cache(self._rows)

    def of(self, graph: Graph) -> list[Filling]:
        return self._for_shape(len(graph.lepton_loops), graph.bubbles if graph.is_family else ())

    def _ratio(self, inner: str) -> Fraction:
        if inner == self._term.lepton:
            return Fraction(1)
        return mass_over(self._constants(), inner, self._term.lepton)

    def _rows(self, lepton_loops: int, bubbles: tuple[int, ...]) -> list[Filling]:
        alike: dict[object, list[Held]] = defaultdict(list)
        # A sum weighs all its leptons alike.
        summed = () if self._term.in_loops or self._term.charge != UNIT_CHARGE else bubbles
        for held in self._term.assignments(lepton_loops):
            elsewhere = tuple(each for loop, each in enumerate(held) if loop not in summed)
            alike[others_among(held, self._term.lepton), elsewhere].append(held)
        return [self._row(ways, summed) for ways in alike.values()]

    def _row(self, ways: Sequence[Held], bubbles: tuple[int, ...]) -> Filling:
        outer, first = self._term.lepton, ways[0]
        masses, held = list(map(self._ratio, first)), list(map(str, first))
        if len(ways) == 1:
            return Filling(tuple(masses), outer, tuple(held), charge=self._term.charge)
        in_bubbles = [{way[bubble] for bubble in bubbles} for way in ways]
        required = sorted(set.intersection(*in_bubbles), key=rank_of)
        leptons = list(dict.fromkeys(required + sorted(set.union(*in_bubbles), key=rank_of)))
        summed = BubbleSum(
            tuple(map(str, leptons)), tuple(map(self._ratio, leptons)), len(required)
        )
        for bubble in bubbles:
            masses[bubble], held[bubble] = min(summed.masses), SUMMED
        return Filling(tuple(masses), outer, tuple(held), summed)
