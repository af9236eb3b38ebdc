"""Fuses multiplies into adds, and orders a DAG's operations so that few values are alive."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from amm_codegen.ir.dag import Dag, Ref, as_refs
from amm_codegen.ir.loops import Refs, call

# A row for each: op, left, right, addend. It gives op(left, right) + addend, where only a multiply
# has an addend.
Steps = Refs


@dataclass
class Section:
    """A part of the computation that a reader would look for, and the values that it yields."""

    title: str
    notes: list[str] = field(default_factory=list)
    results: dict[str, Ref] = field(default_factory=dict)


class Schedule(NamedTuple):
    results: Refs
    steps: Steps
    ends: list[int]  # of the sections


def _fused(dag: Dag, roots: Sequence[Ref], nodes: Refs) -> Steps:
    """By node. A product has none if each of its few users is a sum that can take it in."""
    steps = np.zeros((len(dag), 4), np.int32)
    call("fuse_steps", dag.handle, len(nodes), nodes, len(roots), as_refs(roots), steps)
    return steps


def operation_count(dag: Dag, roots: Sequence[Ref]) -> int:
    return int(np.count_nonzero(_fused(dag, roots, dag.reachable(roots))[:, 1]))


def schedule(dag: Dag, sections: Sequence[Section], roots: Sequence[Ref]) -> Schedule:
    """Each needed operation, in the first section whose results depend on it.

    Within one the order is depth first, but a step that frees a value runs as soon as it can.
    """
    is_needed = np.zeros(len(dag), bool)
    steps = _fused(dag, roots, dag.reachable(roots, is_needed))
    wanted = []
    for section in sections:
        results = np.abs(as_refs(section.results.values()))
        results = results[is_needed[results]]
        # A product that was fused into a later section's add still has its factors here.
        factors = np.abs(dag.nodes(results[steps[results, 1] == 0])[:, 1:])
        wanted.append(np.append(results, factors))
    order, ends = np.empty(len(dag), np.int32), np.empty(len(sections), np.int64)
    given = len(sections), np.cumsum(list(map(len, wanted))), np.concatenate(wanted)
    order = order[: call("order_steps", len(dag), steps, *given, order, ends)]
    if len(order) != np.count_nonzero(steps[:, 1]):
        raise AssertionError("some operations belong to no section")
    return Schedule(order, steps.take(order, axis=0), ends.tolist())
