"""The forest formula: which operator each member of a forest takes. It is stated only here."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from amm_codegen.graphs.forests import Forest, Subgraph
from amm_codegen.graphs.graph import Graph


class Operator(Enum):
    A = "A"
    U = "U"
    L = "L"
    L_MINUS_U = "LU"
    # U of a self-energy is u + v k̂. Off shell it is m + v (k̂ − 1), with m still on shell.
    MASS_PART = "u"
    SHELL_VALUE = "m"
    SLASH_PART = "v"

    def __str__(self) -> str:
        return "(L-U)" if self == Operator.L_MINUS_U else self.value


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
            return member.holds(graph.external)
        return all(s.is_self_energy for s in forest if s == member or s.contains(member))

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
    if operator == Operator.U and member.is_self_energy:
        return Operator.MASS_PART if on_shell else Operator.SHELL_VALUE, Operator.SLASH_PART
    if operator == Operator.L_MINUS_U and not on_shell:
        return Operator.L, Operator.U
    return (operator,)
