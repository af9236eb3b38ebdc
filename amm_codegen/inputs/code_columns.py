"""Finds the text of the codes in lists, spreadsheets, and this program's own output."""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from amm_codegen.inputs.codes import looks_like_a_family, parse_any, tidied, words_in_letters
from amm_runtime.support.errors import AmmError

_CODE_IN_NUMBERS = re.compile(r"\d\s*[-*\u2010-\u2015\u2212]+\s*\d|^\W*\d+\s*;")
_PART_OF_A_CODE = re.compile(r"(\d\d? ?[;:] ?)?\d\d? ?[-*\u2010-\u2015\u2212]+ ?\d")
_PIECE_OF_A_CODE = re.compile(r"(\d\d? ?[-*\u2010-\u2015\u2212] ?\d\d?([ ,;].*)?)|[(\[]\d+( .*)?")
_COLUMN_NAMES = ("code", "graph", "family", "label", "letters")
_ALIGNED = "  "  # the delimiter of tables for the terminal, which a rule follows
_DELIMITERS = (",", ";", "\t", "|")


class Entry(NamedTuple):
    place: str
    text: str
    has_settings: bool = False  # masses or a subtraction point that are not the default
    is_skipped: bool = False


def _may_hold_a_code(text: str) -> bool:
    return bool(_CODE_IN_NUMBERS.search(text) or words_in_letters(text))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _ALIGNED:
        return re.split(r"\s{2,}", line.strip())
    with suppress(csv.Error):
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in row]
    return [line]


@dataclass(frozen=True)
class _Header:
    delimiter: str
    names: list[str]

    @classmethod
    def of(cls, line: str, delimiter: str) -> "_Header":
        return cls(delimiter, [name.lower() for name in _cells(line, delimiter)])

    @property
    def column(self) -> str | None:
        return next((name for name in _COLUMN_NAMES if name in self.names), None)

    def row(self, line: str) -> dict[str, str]:
        """A code without quotes falls into several cells, which are joined again."""
        cells, start = _cells(line, self.delimiter), self.names.index(self.column or "")
        while self.delimiter != _ALIGNED and len(cells) > start + 1:
            is_cut = cells[start].count("(") > cells[start].count(")")
            if not (is_cut or _PIECE_OF_A_CODE.fullmatch(cells[start + 1])):
                break
            cells[start : start + 2] = [f"{cells[start]}, {cells[start + 1]}"]
        return dict(zip(self.names, cells, strict=False))


def _has_settings(row: dict[str, Any]) -> bool:
    masses = row.get("masses") or ""
    point = row.get("subtraction_point") or str(row.get("scheme", "0")).rpartition(" ")[2]
    words = map(str, masses) if isinstance(masses, list) else str(masses).split()
    is_family = looks_like_a_family(str(row.get("code") or row.get("label")))
    return bool({*words} - {"1", "1.0"}) or (is_family and point not in ("0", ""))


def _in_aligned_tables(lines: Sequence[str], rules: Sequence[int]) -> Iterator[Entry]:
    """Only tables of graphs count: the others have labels such as 1-2, which read as families."""
    for rule in rules:
        header = _Header.of(lines[rule - 1], _ALIGNED)
        for number in range(rule + 1, len(lines) if header.column else 0):
            if not lines[number].strip():
                break
            row = header.row(lines[number])
            # After a code, a report names the leptons or the masses in its loops.
            code, *detail = re.split(" with | mass(?:es)? ", row.get(header.column or "", ""))
            has_masses = bool(detail) or bool(re.search("with|mass", lines[number]))
            yield Entry(f"line {number + 1}", code, has_masses)


def _header_in(line: str) -> _Header | None:
    headers = (_Header.of(line, delimiter) for delimiter in _DELIMITERS)
    return next((header for header in headers if header.column and header.names[1:]), None)


def _code_in(line: str) -> str:
    """Without a header it is the whole line, or the one cell that holds any part of a code."""
    whole = line.replace('"', " ").strip(",; \t")
    with suppress(AmmError):
        return parse_any(whole).code
    for delimiter in ("\t", "|", "&", _ALIGNED, *([","] if '"' in line else [])):
        cells = _cells(re.sub(r"^\s*\d+[.)] ", "", line), delimiter)
        own = [c for c in cells if _PART_OF_A_CODE.match(tidied(c)) or words_in_letters(c)]
        if cells[1:] and len(own) == 1 and not any(cell.startswith("(") for cell in cells):
            return own[0]
    return whole


def _in_lines(lines: Sequence[str]) -> Iterator[Entry]:
    header, has_begun, seen = None, False, set[str]()
    for number, whole in enumerate(lines, start=1):
        if whole in seen:
            continue
        place, line = f"line {number}", re.sub(r"(^|[\s,;])#.*|(?<=\d)#.*", "", whole)
        if not re.search(r"[^\s,;|:\"'`=-]", line):
            continue
        has_code = _may_hold_a_code(line)
        if has_code:
            seen.add(whole)
        if not has_code and (found := _header_in(line)):
            header, seen = found, set()
        elif not header:
            yield Entry(place, _code_in(line), is_skipped=not has_begun and not has_code)
            has_begun |= has_code
        elif (row := header.row(line)).get("kind", "graph") in ("graph", "family", ""):
            cell = row.get(header.column or "", "")
            if _may_hold_a_code(cell):
                yield Entry(place, cell, _has_settings(row))
            else:
                yield Entry(place, line.strip(), is_skipped=not has_code)


def _in_json(document: Any) -> Iterator[Entry]:
    """A list of codes or of rows, or a result, whose rows without samples are apart."""
    if isinstance(document, dict):
        parts = [document.get(key) for key in ("graphs", "missing")]
        document = [row for part in parts if isinstance(part, list) for row in part] or [document]
    for number, row in enumerate(document, start=1):
        fields = row if isinstance(row, dict) else {"code": row}
        code = str(fields.get("code", row))
        yield Entry(f"entry {number}", code, _has_settings(fields))


def entries_in(text: str, lines: Sequence[str]) -> Iterator[Entry]:
    """Raises ValueError for broken JSON."""
    if re.match(r'\s*(\{\s*"|\[\s*["{\]])', text):
        return _in_json(json.loads(text))
    rules = [i for i, line in enumerate(lines) if i and re.fullmatch(r"\s*(─{9,}|\?{9,})\s*", line)]
    return _in_aligned_tables(lines, rules) if rules else _in_lines(lines)
