"""Tells from their names what the columns of a table of R(s) hold."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from amm_codegen.inputs.energies import IN_GEV

_IN_NANOBARNS = {"mb": 1e6, "ub": 1e3, "μb": 1e3, "nb": 1.0, "pb": 1e-3, "fb": 1e-6}
_ENERGY = re.compile(
    r"(?P<name>sqrts|√s|roots|s1/2|s0?5|e|ecms?|ecom|(cm|cms)?energy|w|q|m|mass|(?P<square>s|q2|m2|e2))"
    r"(in|/)?(?P<unit>[kmgt]?ev)?(?P<squared_unit>2)?"
)
_R = re.compile(r"r(s|had|exp|ratio|value|data|1)*|ratio")
_CROSS_SECTION = re.compile(
    r"(sigma|σ|sig|xs|xsec|xsection|cs|crosssection)(had|tot|0|bare|s)*(in|/)?(?P<unit>[mnpfuμ]b)?"
)
_ERROR = re.compile(
    r"(d|δ|delta|err|error|unc|±)(r|sigma|σ|xs)?(stat|syst?|tot|total)?|(sigma|σ)r|"
    r"(r|sigma|σ|xs|tot|total)?(err|errors?|unc|uncertainty|stat|syst?|statistical|systematic)+r?"
)
# Of an error that is given both ways, the upper side is taken.
_AFTER_AN_ERROR = re.compile(r"(in|/)?(?P<unit>[mnpfuμ]b|%|percent)?(\+|plus|up|high)?")

EXAMPLE = "--columns 'sqrt(s) [MeV], R, error', or 's [GeV^2], sigma [nb]', with - for one to skip"


class Unclear(ValueError):
    """Its text says what is wrong with the names."""


@dataclass(frozen=True)
class ErrorColumn:
    index: int
    unit: float | None  # in that of the values; None for per cent


@dataclass(frozen=True)
class Columns:
    energy: int = 0
    value: int = 1
    errors: tuple[ErrorColumn, ...] = ()
    energy_unit: float | None = None  # of √s, in GeV. None if it is not said
    is_squared: bool = False
    nanobarns: float | None = None  # the unit of a cross-section. None for R


def _bare(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).lower().replace("∆", "δ")
    return re.sub(r"\\(rm|mathrm|text)|[\s_()\[\]{}$\\^*.'\"]|(?<=\w)-(?=\w)", "", text)


def _error_unit(name: str, nanobarns: float | None) -> list[float | None]:
    """Empty if the name is no error's."""
    for cut in range(len(name), 0, -1):
        if _ERROR.fullmatch(name[:cut]) and (rest := _AFTER_AN_ERROR.fullmatch(name[cut:])):
            if rest["unit"] in ("%", "percent"):
                return [None]
            return [_IN_NANOBARNS[rest["unit"]] / nanobarns if rest["unit"] and nanobarns else 1.0]
    return []


def columns_named(names: Sequence[str]) -> Columns | None:
    """None if neither the energy nor R is among them. The first of each kind counts."""
    bare = [_bare(name[:100]) for name in names]
    energies = [(i, found) for i, name in enumerate(bare) if (found := _ENERGY.fullmatch(name))]
    values = [(i, None) for i, name in enumerate(bare) if _R.fullmatch(name)]
    sigmas = [
        (i, found) for i, name in enumerate(bare) if (found := _CROSS_SECTION.fullmatch(name))
    ]
    if not (energies or values or sigmas):
        return None
    if not energies or not (values or sigmas):
        lacking = "the energy" if not energies else "R or a cross-section"
        raise Unclear(f"none of the columns {', '.join(names)!r:.120} is known to be {lacking}")
    (energy, about), (value, sigma) = energies[0], [*values, *sigmas][0]
    if about["unit"] and bool(about["square"]) != bool(about["squared_unit"]):
        raise Unclear(f"the column {names[energy]!r} might be s or √s")
    nanobarns = _IN_NANOBARNS[sigma["unit"] or "nb"] if sigma else None
    # Errors follow their value, up to the next quantity. Others count only if there are none.
    end = min((i for i, _ in [*energies, *values, *sigmas] if i > value), default=len(bare))
    units = ((i, unit) for i in range(value + 1, end) for unit in _error_unit(bare[i], nanobarns))
    errors = [ErrorColumn(*each) for each in units]
    if not errors and len(values + sigmas) == 1:
        units = ((i, unit) for i, name in enumerate(bare) for unit in _error_unit(name, nanobarns))
        errors = [ErrorColumn(*each) for each in units]
        for name in (names[each.index] for each in errors if each.index == energy + 1):
            if not re.search(r"^[dδ]r|sigma|σ|^r", _bare(name)):
                raise Unclear(f"the column {name!r} might be the error of the energy or of R")
    totals = [each for each in errors if "tot" in bare[each.index]]
    unit = float(IN_GEV[about["unit"]]) if about["unit"] else None
    return Columns(energy, value, tuple(totals or errors), unit, bool(about["square"]), nanobarns)
