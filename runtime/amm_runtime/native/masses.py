"""The masses of lepton loops: as people give them, and as a library takes them."""

import re
from collections.abc import Iterable
from fractions import Fraction

from amm_runtime.native import abi
from amm_runtime.support.measurements import PLUS_MINUS, measurement
from amm_runtime.support.numerals import Unreadable, each_of, tidied

Mass = Fraction | float | str
Masses = Mass | Iterable[Mass]

# Two masses with no space between them, or one with a decimal comma.
_EITHER = re.compile(r"[0-9]+,[0-9]+")


def as_a_library_takes(mass: Fraction) -> Fraction:
    """Exact if it is a ratio of two doubles, and else the nearest double."""
    is_exact = all(part < 2**80 and float(part) == part for part in mass.as_integer_ratio())
    return mass if is_exact else Fraction(float(mass))


def within_the_limits(mass: Fraction, item: str) -> Fraction:
    if mass <= 0:
        raise Unreadable(f"{item!r:.80} is not a positive number")
    if not Fraction(1, abi.MASS_LIMIT) <= mass <= abi.MASS_LIMIT:
        raise Unreadable(f"{item!r:.80} is outside the limits of 1e-6 to 1e6")
    return as_a_library_takes(mass)


def _checked_mass(item: str) -> Fraction:
    try:
        mass = measurement(item).value
    except Unreadable as error:
        problem = str(error) or "is not a number or a fraction, such as 1/207"
        raise Unreadable(f"{item!r:.80} {problem}") from None
    return within_the_limits(mass, item)


def _items(value: object) -> list[str]:
    text = PLUS_MINUS.sub("±", re.sub(r"[\[\]{}]", " ", tidied(value))).strip()
    text = re.sub(r"\s*/\s*", "/", re.sub(r"(?<=[0-9]) (?=\([0-9]+\))", "", text))
    if in_brackets := re.fullmatch(r"\(((?:[^()]|\([^()]*\))*)\)", text):
        text = in_brackets[1]
    return re.sub("[,;]", " ", text).split() or [""]


def may_be_a_decimal(given: object) -> bool:
    values = each_of(given)
    return len(values) == 1 and bool(_EITHER.fullmatch(str(values[0]).strip()))


def read_masses(given: object, expected: int) -> tuple[Fraction, ...]:
    """One or many, each with an error or without. The values alone are returned.

    The number `expected` tells a decimal comma from one that parts two masses.
    """
    if expected == 1 and may_be_a_decimal(given):
        text = str(each_of(given)[0]).strip()
        raise Unreadable(f"{text!r:.80} is ambiguous: write {text.replace(',', '.'):.80}")
    return tuple(_checked_mass(item) for value in each_of(given) for item in _items(value))
