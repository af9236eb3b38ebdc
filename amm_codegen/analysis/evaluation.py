"""`amm evaluate`: F at one point, exactly and in every tier."""

import re
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from fractions import Fraction
from typing import Any

from amm_codegen import compiler
from amm_codegen.analysis.boundary import limit_at
from amm_codegen.inputs.options import BadOption
from amm_codegen.jobs.machines import Machines
from amm_codegen.support.progress import Progress, note
from amm_runtime import AmmError
from amm_runtime.integrals.integral import Integral
from amm_runtime.native import abi
from amm_runtime.support import numerals

_EXACT_DIGITS, _INTERVAL_DIGITS = 50, 80
_LARGEST = Fraction(10**1000)


@dataclass(frozen=True, repr=False)
class Evaluation:
    code: str
    exact: str
    tiers: dict[str, list[str]]  # each one's low and high end

    def to_dict(self) -> dict[str, Any]:
        tiers = {tier: ends for tier, ends in self.tiers.items() if tier != "dd"}
        return vars(self) | {"tiers": tiers, "double_double": self.tiers["dd"]}

    def __repr__(self) -> str:
        lines = (f"{tier:6} {low}\n{'':6} {high}" for tier, (low, high) in self.tiers.items())
        return "\n".join([f"exact  {self.exact}", *lines])


def _decimal(value: Fraction, digits: int, rounding: str) -> str:
    context = Context(digits, rounding, MIN_EMIN, MAX_EMAX)
    return f"{context.divide(value.numerator, value.denominator):.{digits - 1}e}"


def _outward(interval: tuple[Fraction, Fraction] | None, digits: int) -> list[str]:
    if interval is None:
        return ["-Infinity", "Infinity"]
    return [
        _decimal(interval[0], digits, ROUND_FLOOR),
        _decimal(interval[1], digits, ROUND_CEILING),
    ]


def _coordinate(item: str) -> Fraction:
    above, _, below = item.partition("/")
    try:
        value = Fraction(numerals.number(above)) / Fraction(numerals.number(below or 1))
    except (numerals.Unreadable, ZeroDivisionError):
        raise AmmError(f"--at: {item!r:.40} is not a number or a fraction") from None
    if value < 0:
        raise AmmError(f"--at: {item:.40} is negative, which no Feynman parameter is")
    if value and not 1 / _LARGEST < value < _LARGEST:
        raise AmmError(f"--at: {item:.40} is outside the limits of 1e-1000 to 1e1000")
    return value


def _read_point(text: str, integral: Integral) -> list[Fraction]:
    """As a list in Python, Mathematica or Fortran, or without brackets."""
    bare = re.sub(r"\s*/\s*", "/", re.sub(r"^\s*(np\.)?array|\(/|/\)", " ", text)).replace(
        "*^", "e"
    )
    point = list(map(_coordinate, re.sub(r"[,;()\[\]{}]", " ", bare).split()))
    if len(point) != (needed := len(integral.variables)):
        hint = "; write decimals with a point" if len(point) == 2 * needed else ""
        raise AmmError(f"--at: {integral.code} has {needed} variables, not {len(point)}{hint}")
    if any(0 < value < max(point) / 10**200 for value in point):
        raise AmmError("--at: the values differ by more than the limit of a factor 1e200")
    return point


def evaluate(integral: Integral, at: object, machines: Machines, progress: Progress) -> Evaluation:
    if at is None:
        raise BadOption("--at is missing: give the point, as in --at 1/4,0.75")
    text = " ".join(map(str, numerals.each_of(at)))
    point = _read_point(text, integral)
    integrand, tape = (
        machines.integrand(integral, progress),
        compiler.tape_of(machines.tree, integral),
    )

    def exact(x: list[Fraction]) -> Fraction:
        return tape.exact_value([*x, *integral.masses], integral.identity.summed)

    try:
        value = exact(point)
    except ZeroDivisionError:
        value = limit_at(exact, point)
        note("a V or a W vanishes there, so the exact value is F's limit, which no tier can give")
    tiers = {tier: _outward(integrand.enclose(tier, point), _INTERVAL_DIGITS) for tier in abi.TIERS}
    return Evaluation(integral.code, _decimal(value, _EXACT_DIGITS, ROUND_HALF_EVEN), tiers)
