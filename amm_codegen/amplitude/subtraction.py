"""The forest formula: which operator each member of a forest takes. It is stated only here."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.subgraphs import Forest, Kind, Subgraph, holds_odd_loop, is_open_self_energy


class Operator(Enum):
    A = "A"
    U = "U"
    L = "L"
    L_MINUS_U = "LU"
    # U of a self-energy is u + v k̂. Off shell it is m + v (k̂ − 1), with m still on shell.
    MASS_PART = "u"
    SHELL_VALUE = "m"
    SLASH_PART = "v"
    # U of a polarisation is (a0 + a2 k²) g + b k k.
    PI_CONSTANT = "a0"
    PI_K_SQUARED = "a2"
    PI_K_K = "b"
    # U of light by light is t1 g12 g34 + t2 g13 g24 + t3 g14 g23.
    T1 = "t1"
    T2 = "t2"
    T3 = "t3"

    def __str__(self) -> str:
        return "(L-U)" if self == Operator.L_MINUS_U else self.value


PARTS_OF_U = {
    Kind.VERTEX: (Operator.U,),
    Kind.SELF_ENERGY: (Operator.MASS_PART, Operator.SLASH_PART),
    Kind.POLARISATION: (Operator.PI_CONSTANT, Operator.PI_K_SQUARED, Operator.PI_K_K),
    Kind.LIGHT_BY_LIGHT: (Operator.T1, Operator.T2, Operator.T3),
}


class Point(NamedTuple):
    """The p² at which U is taken, over the mass² of the subgraph's own lepton or the outer one."""

    value: Fraction
    is_over_outer_mass: bool = False


@dataclass(frozen=True)
class Term:
    sign: int
    projected: Subgraph  # the member that takes A
    operators: Mapping[Subgraph, Operator]

    def __str__(self) -> str:
        applied = (f"{operator}{member}" for member, operator in self.operators.items())
        return " ".join(["+" if self.sign > 0 else "-", *applied])


def forest_terms(graph: Graph, forest: Forest) -> list[Term]:
    """One term for each place of the projector A."""

    def can_take_a(member: Subgraph) -> bool:
        if not graph.is_family:
            on_open_line = any(leg in graph.path for leg in member.lepton_legs)
            return on_open_line and member.holds(graph.external)
        if graph.charged_loop:
            return member == [s for s in forest if holds_odd_loop(graph, s)][-1]
        around = (s for s in forest if s == member or s.contains(member))
        return all(is_open_self_energy(graph, s) for s in around)

    def operator(member: Subgraph, projected: Subgraph) -> Operator:
        if member == projected:
            return Operator.A
        if member.contains(projected):
            return Operator.L_MINUS_U if member == forest[0] else Operator.L
        return Operator.U

    sign = 1 if len(forest) % 2 else -1
    return [
        Term(sign, projected, {member: operator(member, projected) for member in forest})
        for projected in forest
        if can_take_a(projected)
    ]


def parts_of(operator: Operator, member: Subgraph, on_shell: bool) -> tuple[Operator, ...]:
    """The numerators that an operator needs. Off shell, L and U have different denominators."""
    if operator == Operator.U and member.is_self_energy and not on_shell:
        return Operator.SHELL_VALUE, Operator.SLASH_PART
    if operator == Operator.U:
        return PARTS_OF_U[member.kind]
    if operator == Operator.L_MINUS_U and not on_shell:
        return Operator.L, Operator.U
    return (operator,)
