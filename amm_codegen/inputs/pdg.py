"""Reads the Particle Data Group's compilation of R, whose file holds much besides its table."""

import re
from math import hypot

from amm_codegen.inputs.delimited import Row, Table
from amm_codegen.support.progress import note
from amm_runtime.support.errors import AmmError

_NUMBER = r"[-+]?[0-9]+\.[0-9]*(?:[eE][-+]?[0-9]{1,2})?"
_SYSTEMATIC = rf"\s*({_NUMBER})\s+({_NUMBER})(?:\s*'.*)?\s*"
_POINT = re.compile(rf"\s*((?:{_NUMBER}\s+){{7}})'[^']*'\s*'[^']*'{_SYSTEMATIC}")
_FURTHER_ERROR = re.compile(_SYSTEMATIC)
_BEGINS_LIKE_A_POINT = re.compile(rf"\s*{_NUMBER}\s+{_NUMBER}\s")
_HEADER = re.compile(r"(?i)\W*E\(cm\)\s+E\(cm\)_bin\s+(.+?)\s+\+stat\s+-stat\s+norm")
_COUNT = re.compile(r"\*+\s*([0-9]{1,9}) points")
_ENERGIES = ["E(cm) [GeV]", "E(cm) [GeV] low", "E(cm) [GeV] high"]
_ERRORS = ["+stat", "-stat", "norm [%]", "+sys [%]", "-sys [%]"]


def read_pdg(name: str, lines: list[str]) -> Table | None:
    """None if it has another layout. A point's further systematic errors have a line each."""
    places = [index for index, line in enumerate(lines) if "'" in line and _POINT.fullmatch(line)]
    if not places:
        return None
    rows: list[Row] = []
    for number, line in enumerate(lines, start=1):
        is_inside = places[0] < number <= places[-1]
        if point := _POINT.fullmatch(line):
            rows.append(Row(number, [*point[1].split(), point[2], point[3]]))
        elif rows and (further := _FURTHER_ERROR.fullmatch(line)):
            sides = zip(rows[-1].cells[-2:], further.groups(), strict=True)
            rows[-1].cells[-2:] = [repr(hypot(*map(float, side))) for side in sides]
        elif _BEGINS_LIKE_A_POINT.match(line) or (is_inside and line.strip()[:1] not in "*#"):
            raise AmmError(f"{name}, line {number}: it is not a point in the PDG's layout")
    preface = lines[: places[0]][::-1]
    count = next(filter(None, map(_COUNT.match, preface)), None)
    header = next(filter(None, map(_HEADER.match, preface)), None)
    titles = [*_ENERGIES, header[1], *_ERRORS] if header else None
    if count and int(count[1]) != len(rows):
        note(f"{name} announces {count[1]} points, but holds {len(rows)}")
    return Table(name, rows, [], titles)
