"""Fuses multiplies into adds, and orders a DAG's operations so that few values are live."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from amm_codegen.ir.dag import ZERO, Dag, Op, Ref, sign_of

# A product with more users is computed once, which saves more loads than it costs.
_MOST_COPIES = 4


@dataclass
class Section:
    """A part of the computation that a reader would look for, and the values that it yields."""

    title: str
    notes: list[str] = field(default_factory=list)
    results: dict[str, Ref] = field(default_factory=dict)


class Step(NamedTuple):
    """One operation: result = op(left, right) + addend, where only a multiply has an addend."""

    result: Ref
    op: Op
    left: Ref
    right: Ref
    addend: Ref = ZERO

    @property
    def operands(self) -> list[Ref]:
        return [abs(ref) for ref in self[2:] if ref]


def fuse(dag: Dag, roots: Sequence[Ref]) -> dict[Ref, Step]:
    """A product disappears if every one of its users is a sum that can take it in."""
    nodes = dag.reachable(roots)
    users: dict[Ref, list[Ref]] = defaultdict(list, {abs(root): [ZERO] for root in roots})
    steps: dict[Ref, Step] = {}
    for ref in nodes:
        op, left, right = dag.nodes[ref]
        if left:
            steps[ref] = Step(ref, op, left, right)
            users[abs(left)].append(ref)
            users[abs(right)].append(ref)
    sums = {ref for ref, step in steps.items() if step.op == Op.ADD and step.left != step.right}
    products = [ref for ref, step in steps.items() if step.op == Op.MUL]
    for product in sorted(products, key=lambda ref: (len(users[ref]), -ref)):
        if len(users[product]) <= _MOST_COPIES and sums.issuperset(users[product]):
            sums.difference_update(users[product])
            _, _, first, second, _ = steps.pop(product)
            for ref in users[product]:
                _, _, own, addend, _ = steps[ref]
                own, addend = (own, addend) if abs(own) == product else (addend, own)
                steps[ref] = Step(ref, Op.MUL, sign_of(own) * first, second, addend)
    return steps


def schedule(
    dag: Dag, sections: Sequence[Section], roots: Sequence[Ref]
) -> list[tuple[Section, list[Step]]]:
    """Each needed operation, in the first section whose results depend on it."""
    pending = fuse(dag, roots)
    needed = set(dag.reachable(roots))
    uses = Counter(ref for step in pending.values() for ref in set(step.operands))
    scheduled = []
    for section in sections:
        results = [abs(ref) for ref in section.results.values() if abs(ref) in needed]
        # A product that was fused into a later section's add still has its factors here.
        results += [abs(r) for ref in results if ref not in pending for r in dag.nodes[ref][1:]]
        if steps := _depth_first(pending, results):
            scheduled.append((section, _free_values_early(steps, uses)))
    if pending:
        raise AssertionError("some operations belong to no section")
    return scheduled


def _depth_first(pending: dict[Ref, Step], results: list[Ref]) -> list[Step]:
    order = []
    stack: list[Ref | Step] = list(reversed(results))
    while stack:
        item = stack.pop()
        if isinstance(item, Step):
            order.append(item)
        elif step := pending.pop(item, None):
            stack += [step, *step.operands]
    return order


def _free_values_early(steps: list[Step], uses: Counter[Ref]) -> list[Step]:
    """Keeps the given order, but at once runs any ready step that is the last use of a value."""
    position = {step.result: index for index, step in enumerate(steps)}
    operands = [set(step.operands) for step in steps]
    users = defaultdict(list)
    for index, refs in enumerate(operands):
        for ref in refs:
            users[ref].append(index)
    missing = [sum(ref in position for ref in refs) for refs in operands]
    done = [False] * len(steps)
    order = []
    for start in range(len(steps)):
        queue = [start]
        while queue:
            index = heapq.heappop(queue)
            if done[index]:
                continue
            done[index] = True
            step = steps[index]
            order.append(step)
            affected = list(users[step.result])
            for user in affected:
                missing[user] -= 1
            for ref in operands[index]:
                uses[ref] -= 1
                affected += users[ref] if uses[ref] == 1 else []
            for user in affected:
                if not (missing[user] or done[user]) and 1 in map(uses.get, operands[user]):
                    heapq.heappush(queue, user)
    return order


def interleaved(steps: Sequence[Step], window: int = 48) -> list[Step]:
    """Reordered a little, so that a step seldom has to wait for the one before it.

    That makes the interpreter of pairs a fifth faster.
    """
    order = []
    for start in range(0, len(steps), window):
        depths: dict[Ref, int] = defaultdict(int)
        for result, _, left, right, addend in (nearby := steps[start : start + window]):
            depths[result] = 1 + max(depths[abs(left)], depths[abs(right)], depths[abs(addend)])
        order += sorted(nearby, key=lambda step: depths[step.result])
    return order


def assign_slots(
    steps: Sequence[Step],
    preloaded: Sequence[Ref],
    kept: Sequence[Ref],
    unstored: Set[Ref] = frozenset(),
) -> dict[Ref, int]:
    """`preloaded` come first. The slot that was freed last is taken first, while it is cached."""
    slots = {ref: slot for slot, ref in enumerate(preloaded)}
    last_use = {ref: index for index, step in enumerate(steps) for ref in step.operands}
    last_use |= dict.fromkeys(kept, len(steps))
    free: list[int] = []
    size = len(slots)
    for index, step in enumerate(steps):
        ended = (ref for ref in dict.fromkeys(step.operands) if last_use[ref] == index)
        free += [slots[ref] for ref in ended if ref in slots]
        if step.result not in unstored:
            slots[step.result] = free.pop() if free else size
            size = max(size, slots[step.result] + 1)
    return slots
