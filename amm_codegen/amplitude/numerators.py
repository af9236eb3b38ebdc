"""The optimised numerators of one Dirac string, shared by all reduced graphs of its shape."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from amm_codegen.amplitude.dirac import Block, BlockKind, DiracString, Vertex
from amm_codegen.amplitude.expansion import Coefficient, Expansion
from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.ir.branching import layers
from amm_codegen.ir.dag import Dag
from amm_codegen.ir.factor import Scaled, factorise
from amm_codegen.ir.majorants import Majorant, majorants
from amm_codegen.ir.ordering import cheapest_order
from amm_codegen.ir.polynomials import NO_FACTOR, Integers, Polynomials

# Beyond this many terms, the order of the groups is chosen on those with one Wick pair.
_SEARCHED_TERMS = 3000
# About 300 MB. A limit on entries would not do: one at 5 loops takes 15 MB.
_CACHED_NODES = 1_000_000


@dataclass(frozen=True)
class Numerators:
    """Only a single string has majorants. The kind of one is twice the number of its B's, plus one
    if it has a z or R."""

    dag: Dag
    blocks: dict[Block, int]  # the DAG's inputs, each with its largest size in its own unit
    coefficients: dict[Coefficient, tuple[Scaled, list[Majorant]]]


@cached(LRUCache(_CACHED_NODES, getsizeof=lambda found: len(found.dag.nodes)), lock=Lock())
def numerators(string: DiracString, operators: tuple[Operator, ...], point: Fraction) -> Numerators:
    expansion = Expansion(string, operators, point)
    programs = [layers(expansion.polynomials, stages) for stages in _plans(expansion, string)]
    program, dag = min(programs, key=lambda each: sum(layer.cost for layer in each)), Dag()
    values = factorise(dag, expansion.polynomials, program)
    photons = sum(isinstance(item, Vertex) for item in string.items) // 2
    largest = {BlockKind.C: 2 * (1 + photons), BlockKind.P: max(1, ceil(abs(point)))}
    sizes = {block: largest.get(block.kind, 1) for block in expansion.blocks}
    bounds: list[list[Majorant]] = [[] for _ in values]
    if string.is_single:
        check_usage(expansion, string)
        kinds = _total(
            expansion,
            [{BlockKind.B: 2, BlockKind.Z: 1, BlockKind.R: 1}.get(b.kind, 0) for b in sizes],
        )
        bounds = majorants(expansion.polynomials, kinds, list(sizes.values()), dag, values)
    coefficients = {
        key: ((factor / expansion.scale, ref), bound)
        for key, (factor, ref), bound in zip(expansion.coefficients, values, bounds, strict=True)
    }
    return Numerators(dag, sizes, coefficients)


def _total(expansion: Expansion, by_block: Sequence[int]) -> Integers:
    """Each term's sum over its factors."""
    table = np.zeros(NO_FACTOR + 1, np.int8)
    table[: len(by_block)] = by_block
    totals: Integers = table[expansion.polynomials.factors].sum(axis=1)
    return totals


def check_usage(expansion: Expansion, string: DiracString) -> None:
    """The premises of the magnitudes: no term's B's use more lines of a group than it has, and
    no term has two z's."""
    groups = [line.group for line in string.lines]
    for group in {block.first for block in expansion.blocks if block.kind == BlockKind.A}:
        uses = [
            block.indices.count(group) if block.kind == BlockKind.B else 0
            for block in expansion.blocks
        ]
        if (_total(expansion, uses) > groups.count(group)).any():
            raise AssertionError(f"a term uses a line of group {group} twice")
    if (
        _total(expansion, [block.kind in (BlockKind.Z, BlockKind.R) for block in expansion.blocks])
        > 1
    ).any():
        raise AssertionError("a term has two z's")


def _stages(expansion: Expansion, string: DiracString) -> list[list[int]]:
    """The blocks that touch each group."""
    stages: list[list[int]] = [[] for _ in {line.group for line in string.lines}]
    for block, index in expansion.blocks.items():
        for number in block.indices:
            stages[
                string.lines[number].group if block.kind in (BlockKind.Z, BlockKind.C) else number
            ].append(index)
    return stages


def _plans(expansion: Expansion, string: DiracString) -> list[list[list[int]]]:
    """Ways to take the blocks out, group by group."""
    model, stages = expansion.polynomials, _stages(expansion, string)
    if len(model.owners) > _SEARCHED_TERMS:
        kept = np.array([key.power == 1 for key in expansion.coefficients])[model.owners]
        model = Polynomials(
            model.count, model.owners[kept], model.factors[kept], model.coefficients[kept]
        )
    sizes = Counter(line.group for line in string.lines)
    order = cheapest_order(model, stages, [2 ** sizes[group] for group in range(len(stages))])
    constants = [index for block, index in expansion.blocks.items() if not block.indices]
    by_group = [*(stages[group] for group in order), constants]
    if len(string.lines) - len(order) < 2 and Block(BlockKind.R) not in expansion.blocks:
        return [by_group]
    # Horner's rule within a group shares less, but avoids forming its monomials, of which large
    # groups and families have many.
    return [by_group, [[index] for index in dict.fromkeys(i for stage in by_group for i in stage)]]
