"""Reads masses and energies, with or without a unit, and lists and ranges of them."""

import re
from collections.abc import Callable
from decimal import Context, Decimal
from fractions import Fraction

from amm_codegen.inputs import options
from amm_runtime.support.measurements import Measurement, measurement
from amm_runtime.support.numerals import Unreadable, each_of

IN_GEV = {unit: Fraction(1000) ** power for power, unit in enumerate(("ev", "kev", "mev"), -3)}
IN_GEV |= {"gev": Fraction(1), "tev": Fraction(1000)}
_UNIT = r"[kmgt]?ev"
_DIGITS_IN_A_RANGE = 6
_DECIMAL_COMMA = re.compile(r"(?<![\d.])\d+,0\d+")  # no whole number in a list begins with a 0


def with_unit(text: str) -> tuple[Measurement, Fraction | None]:
    """The number, and its unit in GeV if it has one."""
    parts = re.fullmatch(rf"(?is)(.*?)\s*({_UNIT})?\s*", text)
    assert parts
    return measurement(parts[1]), IN_GEV[parts[2].lower()] if parts[2] else None


def in_gev(text: str, usual_unit: str = "gev") -> Measurement:
    found, unit = with_unit(text)
    return found._replace(value=found.value * (unit or IN_GEV[usual_unit]))


def words_of(given: object) -> list[str]:
    """Parted by commas or spaces. A unit stays with its number, and a fraction stays whole."""
    text = " ".join(re.sub(r"[\[\]{}]", " ", " ".join(map(str, each_of(given)))).split())
    text = re.sub(rf"(?i)\s+(?={_UNIT}\b)", "", re.sub(r"\s*([/:])\s*", r"\1", text))
    return re.sub("[,;]", " ", text).split()


def rounded(value: Fraction | float, digits: int) -> Fraction:
    return Fraction(Context(digits).divide(*map(Decimal, value.as_integer_ratio())))


def values_of(
    option: str, given: object, read: Callable[[str], Fraction], most: int, is_even: bool = False
) -> list[Fraction]:
    """In rising order. A range, as in 1e-3:1e3:25, is spaced evenly, or else in the logarithm."""
    for text in map(str, each_of(given)):
        if comma := _DECIMAL_COMMA.search(text):
            problem = f"is ambiguous: write {comma[0].replace(',', '.')} if that is one number"
            raise options.bad_option(option, text, problem)
    found: list[Fraction] = []
    for word in dict.fromkeys(words_of(given) or [""]):
        try:
            found += _range(option, word, read, most, is_even) if ":" in word else [read(word)]
        except Unreadable as error:
            problem = str(error) or "is not a number, or a range such as 0.1:10:5"
            raise options.bad_option(option, word, problem.removeprefix(f"{word!r} ")) from None
        if len(found) > most:
            raise options.BadOption(f"{option} has more than the limit of {most} values")
    return sorted({*found})


def _range(
    option: str, word: str, read: Callable[[str], Fraction], most: int, is_even: bool
) -> list[Fraction]:
    if word.count(":") != 2:
        raise Unreadable("is not a range: give its two ends and a count, as in 0.1:10:5")
    *ends, count = word.split(":")
    (first, last), steps = map(read, ends), options.whole_number(option, count) - 1
    if not 1 <= steps < most:
        raise Unreadable(f"needs a count from 2 to {most}")
    if is_even:
        return [first + (last - first) * step / steps for step in range(steps + 1)]
    inner = (float(first) * float(last / first) ** (step / steps) for step in range(1, steps))
    return [first, *(rounded(each, _DIGITS_IN_A_RANGE) for each in inner), last]
