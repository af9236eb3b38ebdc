"""The outer factor of F: the product of the dressed photons' spectral densities ρ(s).

docs/lepton-loops.md has the formulas. The libraries enclose it by arithmetic/spectral.h, with which
this shares nothing.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import prod
from typing import Any, NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr, mpq

from amm_runtime.integrals.identity import BubbleSum

_BITS = 1200  # of which up to 110 cancel, far below a threshold


class DressedPhoton(NamedTuple):
    """Its mass² is s = 4 m² (1 + y/x), where m is the lightest mass in its bubbles."""

    x: int  # these two are the numbers of variables
    y: int
    bubbles: tuple[int, ...]  # the numbers of their masses


def kernel_masses(dressed: Sequence[DressedPhoton], masses: Sequence[Fraction]) -> list[Fraction]:
    """A kernel takes the lightest mass of each photon in place of all its bubbles'."""
    lightest = {
        i: min(masses[j] for j in photon.bubbles) for photon in dressed for i in photon.bubbles
    }
    return [lightest.get(loop, mass) for loop, mass in enumerate(masses)]


def _polarisation(threshold_over_s: Fraction) -> Any:
    ratio = mpq(*threshold_over_s.as_integer_ratio())
    beta_squared = mpfr(1 - ratio)
    rational = beta_squared / 3 - mpq(8, 9)
    root = gmpy2.sqrt(abs(beta_squared))
    factor = root * (3 - beta_squared) / 6
    if ratio >= 1:
        return mpc(rational + 2 * factor * gmpy2.atan2(1, root))
    return rational + factor * mpc(gmpy2.log((1 + root) ** 2 / ratio), -gmpy2.const_pi())


def outer_factor(
    dressed: Sequence[DressedPhoton],
    x: Sequence[Fraction],
    masses: Sequence[Fraction],
    summed: BubbleSum | None = None,
) -> Fraction:
    """Raises ZeroDivisionError where an s is infinite."""
    if not dressed:
        return Fraction(1)
    bubbles = [bubble for photon in dressed for bubble in photon.bubbles]
    ways = summed.assignments(len(bubbles)) if summed else [[masses[each] for each in bubbles]]
    lightest, polarisation = kernel_masses(dressed, masses), cache(_polarisation)

    def density(photon: DressedPhoton, held: dict[int, Fraction]) -> Any:
        quarter_s = lightest[photon.bubbles[0]] ** 2 * (1 + x[photon.y] / x[photon.x])
        chain = prod(polarisation(held[each] ** 2 / quarter_s) for each in photon.bubbles)
        return -chain.imag / gmpy2.const_pi()

    with gmpy2.context(precision=_BITS):
        held = (dict(zip(bubbles, way, strict=True)) for way in ways)
        total = sum(prod(density(photon, each) for photon in dressed) for each in held)
    return Fraction(*map(int, total.as_integer_ratio()))
