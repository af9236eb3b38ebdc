"""The one reader of numbers that may carry an error."""

import re
from fractions import Fraction
from math import hypot
from typing import NamedTuple

from amm_runtime.support import numerals
from amm_runtime.support.numerals import Unreadable
from amm_runtime.support.wording import with_error

PLUS_MINUS = re.compile(r"\s*(?:±|\+\s*/\s*-|\+-|\\pm)\s*")
_DIGITS = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_POWER = r"(?:[eEdD][-+]?[0-9]+| ?(?:[*x×·⋅]|\\times|\\cdot) ?10.+)"
_BRACKETS = r"(?: ?\([0-9]+(?:\.[0-9]+)?\))+"
_CONCISE = re.compile(rf"({_DIGITS})([eEdD][-+]?[0-9]+)?({_BRACKETS})({_POWER})?")
_GROUP = re.compile(rf"\(([^()]*(?:\([^()]*\))*[^()]*)\)({_POWER})?")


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


def _number(text: str) -> Fraction:
    return Fraction(numerals.number(text))


def _with_error(value: Fraction, error: Fraction) -> Measurement:
    if error < 0 or error >= 10**6 * abs(value):
        raise Unreadable("has an error that is negative or far larger than its value")
    return Measurement(value, float(error / abs(value)))


def _concise(digits: str, brackets: str, power: str) -> Measurement:
    """An error counts in the last digit, unless it has a point of its own."""
    unit = Fraction(1, 10 ** len(digits.partition(".")[2]))
    errors = [_number(e) * (1 if "." in e else unit) for e in re.findall(r"[0-9.]+", brackets)]
    parts = (_with_error(_number(digits), error).relative_error for error in errors)
    return Measurement(_number(digits) * _number(f"1{power}"), hypot(*parts))


def _factor(text: str) -> Measurement:
    text = text.strip()
    if group := _GROUP.fullmatch(text):
        inner = measurement(group[1])
        return inner._replace(value=inner.value * _number(f"1{group[2] or ''}"))
    if (parts := _CONCISE.fullmatch(text)) and not (parts[2] and parts[4]):
        return _concise(parts[1], parts[3], parts[2] or parts[4] or "")
    value, sign, error = text.partition("±")
    return _with_error(_number(value), _number(error)) if sign else Measurement(_number(value))


def measurement(given: object) -> Measurement:
    """As 1.23, 1.23(4)e-5, 1.23 ± 0.04, (1.23 +/- 0.04)e-5, or a quotient of two of these."""
    text = PLUS_MINUS.sub("±", numerals.tidied(given)).strip("$ ")
    # Journals set decimals in groups, as in 137.035 999 206(11).
    text = re.sub(r"\.[0-9]+(?:(?: |\\,)[0-9]+)+", lambda m: re.sub(r"[^.0-9]", "", m[0]), text)
    if "/" not in text or _GROUP.fullmatch(text):
        return _factor(text)
    first, _, second = text.partition("/")
    above, below = _factor(first), _factor(second)
    if not below.value:
        raise Unreadable("divides by zero")
    return Measurement(above.value / below.value, hypot(above.relative_error, below.relative_error))
