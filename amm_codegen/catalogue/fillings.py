"""The ways to put a term's leptons into a graph's loops. Each is one row of a result."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from amm_codegen.catalogue.leptons import Lepton, Term, codata, others_among
from amm_codegen.graphs.graph import Graph
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import SUMMED, BubbleSum

Held = tuple[Lepton, ...]  # in each loop


class Filling(NamedTuple):
    """What is in a graph's lepton loops. Without leptons, the masses were given as numbers."""

    masses: tuple[Fraction, ...] = ()
    outer: str = ""
    held: tuple[str, ...] = ()
    summed: BubbleSum | None = None


class Fillings:
    """Of one term, or of all. A family's bubbles are summed inside one row for each term."""

    def __init__(self, term: Term, constants: Constants | None) -> None:
        self._term, self._constants = term, constants
        self._for_shape = cache(self._rows)

    def of(self, graph: Graph) -> list[Filling]:
        return self._for_shape(len(graph.lepton_loops), graph.bubbles if graph.is_family else ())

    def _ratio(self, inner: Lepton) -> Fraction:
        if inner == self._term.lepton:
            return Fraction(1)
        self._constants = self._constants or codata()
        masses = self._constants.masses
        return masses[inner].value / masses[self._term.lepton].value

    def _rows(self, lepton_loops: int, bubbles: tuple[int, ...]) -> list[Filling]:
        alike: dict[object, list[Held]] = defaultdict(list)
        for held in self._term.assignments(lepton_loops):
            elsewhere = tuple(each for loop, each in enumerate(held) if loop not in bubbles)
            alike[others_among(held, self._term.lepton), elsewhere].append(held)
        return [self._row(ways, bubbles) for ways in alike.values()]

    def _row(self, ways: Sequence[Held], bubbles: tuple[int, ...]) -> Filling:
        outer, first = self._term.lepton, ways[0]
        masses, held = list(map(self._ratio, first)), list(map(str, first))
        if len(ways) == 1:
            return Filling(tuple(masses), outer, tuple(held))
        in_bubbles = [{way[bubble] for bubble in bubbles} for way in ways]
        required = [each for each in Lepton if all(each in found for found in in_bubbles)]
        optional = [each for each in Lepton if any(each in found for found in in_bubbles)]
        leptons = list(dict.fromkeys(required + optional))
        summed = BubbleSum(
            tuple(map(str, leptons)), tuple(map(self._ratio, leptons)), len(required)
        )
        for bubble in bubbles:
            masses[bubble], held[bubble] = min(summed.masses), SUMMED
        return Filling(tuple(masses), outer, tuple(held), summed)
