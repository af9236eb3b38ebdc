"""The optimised numerators of one Dirac string, shared by all reduced graphs of its shape."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, lcm
from threading import Lock

from cachetools import LRUCache, cached
from gmpy2 import mpq

from amm_codegen.amplitude.dirac import Block, BlockKind, DiracString, Vertex
from amm_codegen.amplitude.expansion import Coefficient, Expansion
from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.ir.branching import Envelope, Factorised, Stages, envelope_of, factorise
from amm_codegen.ir.dag import Dag, Rational, Ref
from amm_codegen.ir.exact import evaluate_polynomials
from amm_codegen.ir.majorants import Majorant, majorants
from amm_codegen.ir.ordering import cheapest_order
from amm_codegen.ir.polynomials import Polynomials

# Up to this many terms, several plans are tried. Beyond it the order of the groups is chosen only
# on the terms with one Wick pair.
_FEW_TERMS = 30_000
# From so many operations on, the envelope saves more time than its looser bound costs.
WORTH_AN_ENVELOPE = 50_000
_CACHED_NODES = 4_000_000  # about 150 MB


@dataclass(frozen=True)
class Numerators:
    """Each coefficient is a factor times a node. Only a single string has majorants. The kind of
    one is twice the number of its B's, plus one if it has a z or R."""

    dag: Dag
    blocks: dict[Block, int]  # the DAG's inputs, each with its largest size in its own unit
    coefficients: list[Coefficient]
    factors: list[Rational]
    refs: list[Ref]
    majorants: list[list[Majorant]]
    envelope: Envelope | None  # of the nodes
    degree: int  # the most factors of a term
    size: int  # at least Σ |coefficient|, and a multiple of each factor that was taken out

    def exact_values(self, blocks: Sequence[Rational]) -> list[Rational]:
        """Of the nodes."""
        return evaluate_polynomials(self.dag, self.refs, blocks, self.degree, self.size)


@cached(LRUCache(_CACHED_NODES, getsizeof=lambda found: len(found.dag)), lock=Lock())
def numerators(string: DiracString, operators: tuple[Operator, ...], point: Fraction) -> Numerators:
    expansion = Expansion(string, operators, point)
    attempts = ((*_factorised(expansion, plan), plan) for plan in _plans(expansion, string))
    found, polynomials, plan = min(attempts, key=lambda attempt: attempt[0].operations)
    photons = sum(isinstance(item, Vertex) for item in string.items) // 2
    largest = {BlockKind.C: 2 * (1 + photons), BlockKind.P: max(1, ceil(abs(point)))}
    sizes = {block: largest.get(block.kind, 1) for block in expansion.blocks}
    bounds: list[list[Majorant]] = [[] for _ in found.refs]
    if string.is_single:
        check_usage(polynomials, list(sizes), string)
        by_kind = {BlockKind.B: 2, BlockKind.Z: 1, BlockKind.R: 1}
        kinds = polynomials.totals([by_kind.get(block.kind, 0) for block in sizes])
        bounds = majorants(polynomials, kinds, list(sizes.values()), found)
    envelope = None
    if not string.is_single and found.operations > WORTH_AN_ENVELOPE:
        pairs = [index for block, index in expansion.blocks.items() if block.kind == BlockKind.B]
        envelope = envelope_of(polynomials, plan, pairs)
        shares = zip(envelope.factors, found.factors, strict=True)
        envelope = envelope._replace(factors=[own / (factor or 1) for own, factor in shares])
    factors = [mpq(factor, expansion.scale) for factor in found.factors]
    degree = int(polynomials.totals([1] * len(sizes)).max(initial=0))
    size = lcm(*filter(None, found.factors)) * int(abs(polynomials.terms["coefficient"]).sum())
    return Numerators(
        found.dag,
        sizes,
        expansion.coefficients,
        factors,
        found.refs,
        bounds,
        envelope,
        degree,
        size,
    )


def check_usage(polynomials: Polynomials, blocks: Sequence[Block], string: DiracString) -> None:
    """The premises of the magnitudes: no term's B's use more lines of a group than it has, and
    no term has two z's."""
    lines = Counter(line.group for line in string.lines)
    for group in {block.first for block in blocks if block.kind == BlockKind.A}:
        uses = [block.indices.count(group) if block.kind == BlockKind.B else 0 for block in blocks]
        if (polynomials.totals(uses) > lines[group]).any():
            raise AssertionError(f"a term uses a line of group {group} twice")
    if (polynomials.totals([b.kind in (BlockKind.Z, BlockKind.R) for b in blocks]) > 1).any():
        raise AssertionError("a term has two z's")


def _groups_of(block: Block, string: DiracString) -> list[int]:
    is_of_lines = block.kind in (BlockKind.Z, BlockKind.C)
    return [string.lines[number].group if is_of_lines else number for number in block.indices]


def _plans(expansion: Expansion, string: DiracString) -> Iterator[Stages]:
    """Ways to take the blocks out: those that touch each group in turn, and then the rest."""
    blocks, sizes = list(expansion.blocks), Counter(line.group for line in string.lines)
    groups = [_groups_of(block, string) for block in blocks]
    stages = [[i for i, own in enumerate(groups) if group in own] for group in range(len(sizes))]
    rest = [index for index, own in enumerate(groups) if not own]
    branches = [2 ** sizes[group] for group in range(len(stages))]
    is_small = sum(map(len, expansion.parts)) <= _FEW_TERMS
    models = map(expansion.model, (1, None) if is_small else (1,))
    for order in dict.fromkeys(tuple(cheapest_order(each, stages, branches)) for each in models):
        # Within a stage, the B's that reach farthest come first. That saves about 1%.
        kinds = [{BlockKind.B: 0, BlockKind.A: 1}.get(block.kind, 2) for block in blocks]
        reaches = [-max(map(order.index, own), default=0) for own in groups]
        by_reach = list(zip(kinds, reaches, strict=True))
        yield [*(sorted(stages[group], key=by_reach.__getitem__) for group in order), rest]
        if is_small:
            yield [*(stages[group] for group in order), rest]
            yield [*(stages[group][::-1] for group in order), rest]


def _factorised(expansion: Expansion, by_group: Stages) -> tuple[Factorised, Polynomials]:
    order = [*dict.fromkeys(index for stage in by_group for index in stage)]
    polynomials = Polynomials.joined(len(expansion.coefficients), expansion.parts, order)
    # Horner's rule within a group shares less, but avoids forming its monomials, of which large
    # groups and families have many.
    return factorise(polynomials, by_group, [[index] for index in order]), polynomials
