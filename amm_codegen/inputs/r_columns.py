"""Decides from their names which columns of a table of R(s) are read, and in which units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from amm_codegen.inputs.energies import IN_GEV
from amm_codegen.inputs.r_names import (
    BARN,
    FRACTION,
    IN_NANOBARNS,
    PERCENT,
    Kind,
    Name,
    in_plain_words,
)

# A unit after a number belongs to that number, and an inverse barn is a luminosity's.
_BARN_IN_TEXT = re.compile(rf"(?<![\d] )(?<![\w/])({BARN})\b(?! ?-1)|\b(pico|nano|micro)barn")
_ENERGY_IN_TEXT = re.compile(r"(?<![\d] )(?<!\w)([kmgt]ev ?2\b|[kmt]ev\b)")
_ENERGIES_ARE_IN = re.compile(
    r"\b(energy|energies|e|ecm|e cm|sqrt s|w)( is| are| given)*( in)? (?P<unit>[kmt]ev)\b(?! ?2)"
)
_RELATIVE_IN_TEXT = re.compile(r"\brelative\b(?! to)|\bin (%|per ?cent)|(?<![\d] )(?<!\d)%")


class Unclear(ValueError):
    """Its text says what is wrong with the names."""


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as it is written
    name: Name

    def __str__(self) -> str:
        return f"{self.title!r:.60}" if self.title else f"column {self.index + 1}"

    def with_unit(self, unit: str) -> "Column":
        return Column(self.index, self.title, self.name._replace(unit=unit))


@dataclass(frozen=True)
class Columns:
    energy: tuple[Column, ...]  # one, or the two edges of a bin
    value: Column
    errors: tuple[Column, ...]

    @property
    def is_squared(self) -> bool:
        return self.energy[0].name.kind == Kind.S

    @property
    def in_gev(self) -> float:
        """The unit of √s."""
        return float(IN_GEV[self.energy[0].name.unit or "gev"])

    @property
    def barn(self) -> str:
        """Empty for R."""
        return "" if self.value.name.kind == Kind.R else self.value.name.unit or "nb"


def as_written(unit: str) -> str:
    """As in MeV or GeV²."""
    prefix, is_energy, power = unit.partition("ev")
    if not is_energy:
        return unit
    return f"{prefix if prefix == 'k' else prefix.upper()}eV{'²' if power else ''}"


def names_a_quantity(columns: Sequence[Column]) -> bool:
    return any(each.name.is_energy or each.name.is_value for each in columns)


def _energy(columns: Sequence[Column]) -> tuple[Column, ...]:
    energies = [each for each in columns if each.name.is_energy]
    if not (middles := [each for each in energies if not each.name.side]):
        sides = sorted(each.name.side for each in energies)
        if sides == [-1, 1] and len({(each.name.kind, each.name.unit) for each in energies}) == 1:
            return tuple(energies)
        for each in (each for each in columns if each.name.symbol in ("s", "e", "q2", "sqrts")):
            raise Unclear(f"the column {each} might be s or √s")
        titles = ", ".join(each.title for each in columns)
        raise Unclear(f"none of the columns {titles!r:.120} is known to be the energy")
    for other in (each for each in middles[1:] if each.name.kind == middles[0].name.kind):
        raise Unclear(f"both {middles[0]} and {other} might be the energy")
    return (middles[0],)


def _value(columns: Sequence[Column]) -> Column:
    """R itself, where a cross-section stands beside it."""
    ratios, sections = (
        [each for each in columns if each.name.kind == kind]
        for kind in (Kind.R, Kind.CROSS_SECTION)
    )
    if not (values := ratios or sections):
        titles = ", ".join(each.title for each in columns)
        raise Unclear(f"none of the columns {titles!r:.120} is known to be R or a cross-section")
    if values[1:]:
        raise Unclear(f"both {values[0]} and {values[1]} might be the value")
    for each in (each for each in sections if ratios and not each.name.unit):
        raise Unclear(f"the column {each} might be a cross-section or the error of R")
    return values[0]


def _errors(columns: Sequence[Column], value: Column) -> list[Column]:
    """An error belongs to the quantity before it, unless its name says otherwise."""
    has_one_value = sum(each.name.is_value for each in columns) == 1
    found, before = [], None
    for each in columns:
        name = each.name
        if name.is_energy or name.is_value:
            before = each
        elif name.kind != Kind.ERROR:
            continue
        elif has_one_value and before and before.name.is_energy and not name.is_of_the_value:
            raise Unclear(f"the column {each} might be the error of the energy or of R")
        elif not has_one_value and name.is_of_the_value:
            is_of_r = not re.search("sig|xs|cs|cross", name.symbol.replace("sigmar", ""))
            found += [each] if is_of_r else []
        elif has_one_value or before is value:
            found.append(each)
    for each in found:
        if each.name.unit in IN_NANOBARNS and value.name.kind == Kind.R:
            raise Unclear(f"the column {each} is in {each.name.unit}, but R has no unit")
    return found


def _with_units_from(remarks: Sequence[str], columns: Columns) -> Columns:
    """A title may give the unit that a column lacks. One that might do so is refused."""
    text = " ; ".join(map(in_plain_words, remarks))
    energy, value = columns.energy, columns.value
    mentioned = {found[0].replace(" ", "") for found in _ENERGY_IN_TEXT.finditer(text)}
    if not energy[0].name.unit and (mentioned := mentioned - {"gev2" * columns.is_squared}):
        stated = {found["unit"] for found in _ENERGIES_ARE_IN.finditer(text)}
        if columns.is_squared or stated != mentioned or len(stated) > 1:
            raise Unclear(f"it mentions {as_written(min(mentioned))}, but not of which column")
        energy = tuple(each.with_unit(min(stated)) for each in energy)
    barns = {
        found[1] or f"{found[2][0]}b".replace("m", "μ") for found in _BARN_IN_TEXT.finditer(text)
    }
    if columns.barn and not value.name.unit:
        barns = barns or {each.name.unit for each in columns.errors} & IN_NANOBARNS.keys()
        if len(barns) > 1:
            raise Unclear(f"it mentions {' and '.join(sorted(barns))}, and {value} has no unit")
        value = value.with_unit(min(barns, default=""))
    return Columns(energy, value, columns.errors)


def check_errors_are_absolute(columns: Columns, remarks: Sequence[str]) -> None:
    """Those without a unit are taken to be, unless a title might say otherwise."""
    relative = _RELATIVE_IN_TEXT.search(" ; ".join(map(in_plain_words, remarks)))
    if relative and not any(each.name.unit in (PERCENT, FRACTION) for each in columns.errors):
        for each in (each for each in columns.errors if not each.name.unit):
            raise Unclear(f"it says {relative[0]!r}, so {each} might be a relative error")


def columns_among(columns: Sequence[Column], remarks: Sequence[str]) -> Columns:
    """`remarks` are the table's titles and comments."""
    energy, value = _energy(columns), _value(columns)
    return _with_units_from(remarks, Columns(energy, value, tuple(_errors(columns, value))))
