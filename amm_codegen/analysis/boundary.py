"""F where some Feynman parameters are zero, and its formula divides zero by zero."""

import random
from collections.abc import Callable, Sequence
from fractions import Fraction

from amm_runtime.support.errors import AmmError

_NEAR, _NEARER = 300, 600  # the zeros become 2^-this of the least other value
_AGREEMENT = Fraction(1, 2**200)


def _along(near: Fraction, nearer: Fraction) -> Fraction:
    if abs(near - nearer) <= _AGREEMENT * abs(nearer):
        return nearer
    if abs(nearer) <= _AGREEMENT * abs(near):
        return Fraction(0)
    raise AmmError("--at: F is singular there: it grows without bound as the zeros are approached")


def limit_at(value: Callable[[list[Fraction]], Fraction], point: Sequence[Fraction]) -> Fraction:
    """It is approached from two directions, and with each of the zeros far ahead of the others."""
    if not any(point):
        raise AmmError("--at: all values are zero, where F is singular")
    generator, unit = random.Random(0), min(filter(None, point))
    zeros = [index for index, x in enumerate(point) if not x]
    limits = []
    for leader in [None, None, *zeros] if zeros[1:] else [None]:
        slopes = [generator.randrange(8, 16) * unit for _ in point]
        approach = (
            [x or slopes[i] / 2 ** (depth * (1 + (i == leader))) for i, x in enumerate(point)]
            for depth in (_NEAR, _NEARER)
        )
        limits.append(_along(*map(value, approach)))
    if any(abs(limit - limits[0]) > _AGREEMENT * abs(limit) for limit in limits) or (
        any(limits) and not all(limits)
    ):
        raise AmmError(
            "--at: F is singular there: its limit depends on how the zeros are approached"
        )
    return limits[0]
