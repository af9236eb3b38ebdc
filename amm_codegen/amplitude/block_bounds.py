"""The blocks as the numerators take them: divided by their lines' masses, and with bounds.

On a single string every current is at most 1, and a few numbers bound all monomials. With lepton
loops that would be too large by powers of the mass ratios, so there each block has its own bound.
"""

from collections import Counter

from gmpy2 import mpq

from amm_codegen.amplitude.blocks import Blocks
from amm_codegen.amplitude.dirac import Block, BlockKind, DiracString
from amm_codegen.ir.bounds import Bounded, BoundedDag
from amm_codegen.ir.dag import ZERO, Ref

# No current's bound is less, which keeps products of them clear of underflow.
_LEAST_CURRENT = mpq(1, 1 << 24)


class BlockBounds:
    def __init__(self, builder: BoundedDag, blocks: Blocks) -> None:
        self._builder, self._dag, self._blocks = builder, builder.dag, blocks

    def _scale(self, block: Block) -> Ref:
        dag, blocks = self._dag, self._blocks
        if block.kind in (BlockKind.Z, BlockKind.R, BlockKind.P):
            return dag.one
        groups = (
            map(blocks.slot_group, block.indices) if block.kind == BlockKind.C else block.indices
        )
        masses = [blocks.mass(blocks.reduced.groups[group][0]) for group in groups]
        above = dag.one if len(masses) == 2 else blocks.own_mass
        below = dag.product(masses)
        return dag.one if above == below else dag.mul(above, dag.inverse(below))

    def _scaled(self, block: Block) -> Ref:
        return self._dag.mul(self._blocks[block], self._scale(block))

    def in_units(self, block: Block, size: int) -> tuple[Ref, float]:
        """On a single string: its node, and its error as a share of `size` times its unit."""
        one, current = [self._dag.one], 1 + self._blocks.reduced.loops
        if block.kind == BlockKind.B:
            units, sign_free = [self._scaled(Block(BlockKind.B, g, g)) for g in block.indices], 1
        elif block.kind in (BlockKind.Z, BlockKind.R):
            units, sign_free = [self._blocks.total_z], 2 if block.kind == BlockKind.R else 1
        else:
            units, sign_free = (
                one,
                {BlockKind.C: current**2, BlockKind.P: size}.get(block.kind, current),
            )
        ref, claim = self._scaled(block), f"the bound on {block.kind}"
        return ref, self._builder.assume_within(claim, ref, units, size, sign_free)

    def pair_magnitudes(self, string: DiracString) -> list[Ref]:
        """On a single string, entry k bounds any product of k B's that uses no line twice.

        |B_ij| ≤ min(B_ii, B_jj), so the product of the 2nd, 4th, … largest B_ii does.
        """
        dag = self._dag
        ranked: list[Ref] = []
        for group, count in Counter(line.group for line in string.lines).most_common():
            new = self._scaled(Block(BlockKind.B, group, group))
            # Merging `count` equal values into a sorted list: clamp them between two neighbours.
            ceilings = [new] * count + [dag.minimum(new, old) for old in ranked]
            ranked = [*map(dag.maximum, ceilings, ranked), *ceilings[len(ranked) :]]
        magnitudes = [dag.one]
        for value in ranked[1::2]:
            magnitudes.append(dag.mul(magnitudes[-1], value))
        return magnitudes

    def _along_the_track(self, slot: int) -> Ref:
        """At least Σ_j T_lj for l = slot, with every sign made positive."""
        dag, blocks = self._dag, self._blocks
        total = dag.constant(1 if slot in blocks.track else _LEAST_CURRENT)
        for other, z in blocks.track.items():
            b = Block(BlockKind.B, *sorted(map(blocks.slot_group, (slot, other))))
            total = dag.add(total, dag.mul(z, self._size(b)))
        return total

    def _size(self, block: Block) -> Ref:
        """At least the block's value with every sign made positive."""
        dag, blocks, reduced = self._dag, self._blocks, self._blocks.reduced
        if block.kind == BlockKind.B:
            diagonal = (blocks.b(group, group) for group in block.indices)
            return dag.minimum(*diagonal) if blocks[block] else ZERO
        if block.kind in (BlockKind.I, BlockKind.P, BlockKind.Z):
            return abs(blocks[block])
        if block.kind == BlockKind.C:
            return dag.product(map(self._along_the_track, block.indices))
        route = reduced.route_of_q if block.kind == BlockKind.Q else reduced.route_of_p
        along = [(group, abs(z)) for group, z in enumerate(blocks.z_along(route)) if z]
        if block.kind == BlockKind.R:
            return dag.sum(dag.mul(z, self._size(Block(BlockKind.A, group))) for group, z in along)
        source = dag.constant(1 if reduced.groups[block.first][0] in route else _LEAST_CURRENT)
        pairs = ((z, Block(BlockKind.B, *sorted((group, block.first)))) for group, z in along)
        return dag.sum([source, *(dag.mul(z, self._size(b)) for z, b in pairs)])

    def with_own_bound(self, block: Block) -> Bounded:
        ref = self._scaled(block)
        size = self._dag.mul(self._size(block), self._scale(block)) if ref else ZERO
        error = self._builder.assume_within(f"the own bound on {block.kind}", ref, [size], 1, 1)
        return Bounded(ref, size, error)
