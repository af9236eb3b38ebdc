"""The one reader of numbers that may carry an error."""

import re
import warnings
from fractions import Fraction
from math import hypot
from typing import NamedTuple

from uncertainties import ufloat_fromstr
from uncertainties.core import NegativeStdDev

from amm_runtime.support import numerals
from amm_runtime.support.numerals import Unreadable
from amm_runtime.support.wording import with_error

PLUS_MINUS = re.compile(r"\s*(?:±|\+\s*/\s*-|\+-|\\pm)\s*")
_POWER_OF_TEN = re.compile(
    r" ?(?:[*x×·⋅]|\\times|\\cdot) ?10 ?(?:\^|\*\*) ?[({]?([-+]?[0-9]+)[)}]?"
)
_CONCISE = re.compile(r"([-+0-9.]+)(e[-+]?[0-9]+)?((?: ?\([0-9.]+\))+)(e[-+]?[0-9]+)?")


class Measurement(NamedTuple):
    value: Fraction
    relative_error: float = 0.0

    @property
    def error(self) -> float:
        return abs(float(self.value)) * self.relative_error

    def text(self) -> str:
        return with_error(float(self.value), self.error)

    def inverse_text(self) -> str:
        return self._replace(value=1 / self.value).text()


def _with_one_error(text: str) -> tuple[Fraction, float]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of an error that is 0
            found = ufloat_fromstr(text)
        return Fraction(f"{found.n:.15g}"), float(Fraction(f"{found.s:.15g}"))
    except (ValueError, OverflowError, NegativeStdDev):
        raise Unreadable("") from None


def value_and_error(given: object) -> tuple[Fraction, float]:
    """As 1.23, 1.23(4)e-5, 1.23 ± 0.04 or (1.23 +/- 0.04)e-5. Brackets add in quadrature."""
    text = PLUS_MINUS.sub("±", numerals.tidied(given)).strip("$ ")
    # Journals set decimals in groups, as in 137.035 999 206(11).
    text = re.sub(r"\.[0-9]+(?:(?: |\\,)[0-9]+)+", lambda m: re.sub(r"[^.0-9]", "", m[0]), text)
    plain = _POWER_OF_TEN.sub(r"e\1", text).lower().replace("d", "e")
    if (parts := _CONCISE.fullmatch(plain)) and not (parts[2] and parts[4]):
        brackets, power = re.findall(r"\(.*?\)", parts[3]), parts[2] or parts[4] or ""
        found = [_with_one_error(parts[1] + each + power) for each in brackets]
        return found[0][0], hypot(*(error for _, error in found))
    if "±" in plain:
        return _with_one_error(plain)
    return Fraction(numerals.number(text)), 0.0


def _factor(text: str) -> Measurement:
    value, error = value_and_error(text)
    if error and error >= 10**6 * abs(value):
        raise Unreadable("has an error that is far larger than its value")
    return Measurement(value, float(Fraction(f"{error:.15g}") / abs(value)) if error else 0.0)


def measurement(given: object) -> Measurement:
    """One number with its error, or a quotient of two."""
    first, bar, second = PLUS_MINUS.sub("±", numerals.tidied(given)).partition("/")
    if not bar:
        return _factor(first)
    above, below = _factor(first), _factor(second)
    if not below.value:
        raise Unreadable("divides by zero")
    return Measurement(above.value / below.value, hypot(above.relative_error, below.relative_error))
