"""Reads the masses of lepton loops, each over the outer lepton's."""

import re
from contextlib import suppress
from fractions import Fraction

from amm_codegen.options import BadOption, each_of
from amm_runtime import AmmError
from amm_runtime.native.masses import checked_mass

_NUMBER = r"[0-9]*\.?[0-9]+\.?(?:[ed][-+]?[0-9]{1,3})?"


def _mass(item: str) -> Fraction:
    with suppress(ValueError, ZeroDivisionError):
        if len(item) < 100 and re.fullmatch(rf"{_NUMBER}(/{_NUMBER})?", item):
            above, _, below = item.replace("d", "e").partition("/")
            try:
                return checked_mass(Fraction(above) / Fraction(below or 1))
            except AmmError:
                raise BadOption("--masses", item, "is outside the limits of 1e-4 to 1e4") from None
    raise BadOption("--masses", item, "is not a positive number or a fraction, such as 1/207")


def parse_masses(given: object) -> tuple[Fraction, ...]:
    text = re.sub(r"\s*/\s*", "/", " ".join(map(str, each_of(given))).lower())
    return tuple(map(_mass, re.sub(r"[,;()\[\]]", " ", text).split() or [""]))
