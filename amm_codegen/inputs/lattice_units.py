"""Reads times, a lattice's spacing, and the windows of a hadronic result."""

import re
from itertools import pairwise

from amm_codegen.inputs import options
from amm_codegen.inputs.energies import in_gev, with_unit, words_of
from amm_runtime.integrals.hadrons import Domain, Window
from amm_runtime.support.measurements import measurement
from amm_runtime.support.numerals import Unreadable, each_of, tidied

FERMI = 1 / 0.1973269804593025  # in GeV⁻¹. ħc is exact
_TIME = re.compile(r"(?i)(.*?) ?(?:(fm)|/ ?gev|gev ?\^?\(?-1\)?)")
_USUAL = {"SD": (0.0, 0.4 * FERMI), "W": (0.4 * FERMI, FERMI), "LD": (FERMI, None)}
_SPELLINGS = {"short": "SD", "intermediate": "W", "id": "W", "long": "LD"}
_MOST_WINDOWS = 32


def time_from(text: str) -> float | None:
    """In GeV⁻¹. None unless it has the unit of a time."""
    if not (parts := _TIME.fullmatch(tidied(text))):
        return None
    return float(measurement(parts[1]).value) * (FERMI if parts[2] else 1)


def spacing_from(option: str, value: object) -> float:
    """In GeV⁻¹. It is given as a time, or as its inverse."""
    try:
        found = time_from(str(value))
        if found is None and with_unit(str(value))[1] and (inverse := in_gev(str(value)).value):
            found = float(1 / inverse)
    except Unreadable:
        found = None
    if not found or not 1e-4 < found < 1e2:
        problem = "is not a spacing or its inverse, with a unit: as in 0.09fm or 2.2GeV"
        raise options.bad_option(option, value, problem)
    return found


def _between(word: str) -> Window:
    """The first end may leave its unit to the second."""
    first, last = word.split(":")
    unit = re.search(r"(?i)(fm|/gev|gev\^?-1|[kmgt]?ev)$", word.removesuffix("inf").rstrip(":"))
    if not unit:
        raise Unreadable("needs a unit, as in 0.4:1fm or 0.6:0.9GeV")
    is_a_time = time_from(f"1{unit[0]}") is not None

    def end(text: str) -> float:
        whole = text + unit[0] if text[-1:] in "0123456789." and time_from(text) is None else text
        found = time_from(whole) if is_a_time else float(in_gev(whole).value)
        if found is None:
            raise Unreadable("mixes a time with an energy")
        return found

    start, stop = end(first or "0"), None if last in ("", "inf") else end(last)
    if not 0 <= start < (1e100 if stop is None else stop):
        raise Unreadable("does not rise from its first end to its second")
    return Window(word, Domain.TIME if is_a_time else Domain.ENERGY, start, stop)


def _window(option: str, word: str) -> Window:
    if (name := _SPELLINGS.get(word.lower(), word.upper())) in _USUAL:
        return Window(name, Domain.TIME, *_USUAL[name])
    try:
        if word.count(":") != 1:
            raise Unreadable
        return _between(word)
    except Unreadable as error:
        problem = str(error) or "is none of SD, W and LD, nor a range such as 0.6:0.9GeV"
        raise options.bad_option(option, word, problem) from None


def windows_from(option: str, given: object) -> tuple[Window, ...]:
    texts = [re.sub(r"(?i)\s+fm\b", "fm", str(each)) for each in each_of(given)]
    found = sorted((_window(option, word) for word in words_of(texts)), key=lambda w: w.start)
    if len(found) > _MOST_WINDOWS:
        raise options.BadOption(f"{option} has more than the limit of {_MOST_WINDOWS} windows")
    for first, second in pairwise(found):
        if first.domain != second.domain or (first.end or 1e100) > second.start * (1 + 1e-12):
            names = f"{first.name} and {second.name}"
            raise options.BadOption(f"{option}: {names} overlap, so they cannot be added up")
    return tuple(found)
