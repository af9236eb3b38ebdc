"""Finds a table of numbers in a text, as people and spreadsheets save it."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from amm_runtime.support import numerals
from amm_runtime.support.errors import AmmError
from amm_runtime.support.measurements import PLUS_MINUS, value_and_error

MOST_ROWS = 1_000_000
_MOST_LINES, _LONGEST_LINE, _MOST_REMARKS = 3_000_000, 10_000, 1000

_COMMENT = re.compile(r"(^|(?<=[\s,;\d]))(#|!|//)|^\s*[\"']?(#|%|\*(?!\*))|(?<=\s)%(?=\s*\w)")
_SPREADSHEETS_ERROR = re.compile(r"#(DIV/0!|N/A|REF!|VALUE!|NUM!|NAME\?|NULL!)")
_BLANK = re.compile(
    r"(```\w*|[\s,;|&\"'=:+─-]|\\hline|\\\\|\\(top|mid|bottom)rule|\\(begin|end)\{.*)*"
)
_STARTS_WITH_A_NUMBER = re.compile(r"[\s,;|\"'(\[$]*[-+−]?[.,]?[0-9]")
_DECIMAL = re.compile(r"[-+−]?[0-9]*[.,]?[0-9]+(?:[eEdD][-+]?[0-9]+)?(?:[(±].*|%)?")
_WORD = re.compile(r"[^\W\d]{2}")
_MIGHT_BE_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_IS_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(?:\1[0-9]{3})+")
# In a header that only spaces part, these belong to the name before them.
_REST_OF_A_NAME = re.compile(r"(?i)[(\[/].*|in|[kmgt]?ev.*|[mnpuμµ]b|section|err(or)?\.?|s|%")

Splitter = Callable[[str], list[str]]


class Row(NamedTuple):
    line: int
    cells: list[str]


class Number(NamedTuple):
    value: float
    error: float  # as in 2.15(4)
    is_percent: bool


def _by(delimiter: str) -> Splitter:
    def split(line: str) -> list[str]:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip(" \t'\"$") for cell in cells]

    return split


def _by_spaces(line: str) -> list[str]:
    return [cell.strip("'\"").rstrip(",") for cell in line.split() if cell != ","]


def _by_gaps(line: str) -> list[str]:
    return re.split(r"\s{2,}", line.strip())


def starts_with_a_number(cell: str) -> bool:
    return bool(_STARTS_WITH_A_NUMBER.match(cell))


def _count_of_numbers(cells: list[str]) -> int:
    return sum(map(starts_with_a_number, cells))


def _splitter(lines: list[str]) -> Splitter:
    """A comma parts the cells only if nothing else does."""
    for delimiter in ";|&":
        if any(_count_of_numbers(_by(delimiter)(line)) > 1 for line in lines[:3]):
            return _by(delimiter)
    if len(tabs := {line.count("\t") for line in lines}) == 1 and tabs != {0}:
        has_spaces = re.search(r"[0-9] +[-0-9]|\t\t+.*\t\t", lines[0]) and "," not in lines[0]
        return _by_spaces if has_spaces else _by("\t")
    words = _by_spaces(lines[0])
    has_decimal_commas = len(words) > 1 and any(
        re.search("[0-9],[0-9]", each) for each in lines[:100]
    )
    is_spaced = has_decimal_commas and all(_DECIMAL.fullmatch(word) for word in words[:2])
    return _by_spaces if is_spaced or "," not in " ".join(lines[0].split()[:2]) else _by(",")


def names_in(line: str, split: Splitter, count: int) -> list[str] | None:
    """If the line has so many names, in the table's delimiter or in another."""
    words: list[str] = []
    for word in line.split():
        if words and _REST_OF_A_NAME.fullmatch(word):
            words[-1] += f" {word}"
        else:
            words.append(word)
    own = [] if split is _by_spaces else [split(line)]
    others = (_by(delimiter)(line) for delimiter in "\t;|,")
    ways = (*own, *others, _by_gaps(line), line.split(), words)
    return next((way for way in ways if len(way) == count), None)


@dataclass(frozen=True)
class Table:
    name: str
    rows: list[Row]
    remarks: list[str]  # its titles and comments
    titles: list[str] | None = None  # of its columns
    is_from_hepdata: bool = False
    rows_are: str = "line"  # what their numbers count

    def fault(self, row: Row, cause: str) -> AmmError:
        return AmmError(f"{self.name}, {self.rows_are} {row.line}: {cause}")

    def _decimal_marks(self, columns: list[int]) -> set[str]:
        """Those of the cells that can be read in only one way."""
        marks: set[str] = set()
        for cell in (row.cells[i] for row in self.rows for i in columns if i < len(row.cells)):
            cell = cell.rstrip("% ")
            mark = max(".,", key=cell.rfind)
            if mark in cell and not _MIGHT_BE_GROUPED.fullmatch(cell):
                marks.add(mark)
        return marks

    def numbers(self, columns: list[int]) -> Iterator[list[Number | None]]:
        """Row by row, each of these cells. An empty one is None."""
        marks = self._decimal_marks(columns) or {"."}
        for row in self.rows:
            cells = [row.cells[i] if i < len(row.cells) else "" for i in columns]
            try:
                yield [_number(cell, marks) if cell else None for cell in cells]
            except numerals.Unreadable as error:
                raise self.fault(row, str(error)) from None


class Delimited(NamedTuple):
    """A table whose header, if it has one, is still to be found."""

    table: Table
    above: list[str]  # the lines before the numbers, comments too, with the nearest first
    split: Splitter


def _number(whole: str, marks: set[str]) -> Number:
    cell, is_percent = whole.rstrip("% "), whole.endswith("%")
    text, mark = cell, max(".,", key=cell.rfind)
    if mark not in marks and _MIGHT_BE_GROUPED.fullmatch(cell):
        choices = f"{cell.replace(mark, '')} or {cell.replace(mark, '.')}0"
        raise numerals.Unreadable(
            f"{cell!r} is ambiguous beside the other numbers: write {choices}"
        )
    if grouped := _IS_GROUPED.fullmatch(cell):
        text = cell.replace(grouped[1], "")
    elif "," in cell:
        text = cell.replace("." if mark == "," else ",", "").replace(",", ".")
    try:
        if abs(value := float(text)) < 1e100 and "_" not in text:
            return Number(value, 0.0, is_percent)
    except ValueError:
        pass
    try:
        exact, error = value_and_error(text)
        if abs(exact) < 1e100:
            return Number(float(exact), error, is_percent)
    except numerals.Unreadable:
        pass
    raise numerals.Unreadable(f"{whole!r:.40} is not a number")


def _has_numbers(line: str) -> bool:
    """A title may start with a year, and a row with a label."""
    numbers = re.findall(r"(?<![\w.])[0-9]*\.?[0-9]+", line)
    first = re.match(r"[^,;|&\t]*", line.strip(" ,;|\t"))
    assert first
    if _STARTS_WITH_A_NUMBER.match(line):
        return not _WORD.search(" ".join(first[0].split()[:2]))
    words = re.findall(r"[^\W\d]{2,}", line)
    if "=" in line or re.search(r"(?i)ev\b", line):
        return False
    return (
        len(numbers) >= 2 and len(words) <= 1 if words else bool(re.search(r"[0-9][.,][0-9]", line))
    )


def _is_a_spoilt_row(line: str, split: Splitter, count: int) -> bool:
    """Just above the numbers, it would otherwise pass for a title."""
    cells = split(line)
    return len(cells) == count and any(_DECIMAL.fullmatch(c) and not c.isdecimal() for c in cells)


def lines_of(name: str, text: str, longest: int = _LONGEST_LINE) -> list[str]:
    if text.count("\n") > _MOST_LINES:
        raise AmmError(f"{name} is longer than the limit of {_MOST_LINES:,} lines")
    lines = text.replace("\xa0", " ").split("\n")
    for number in (n for n, line in enumerate(lines, start=1) if len(line) > longest):
        raise AmmError(f"{name}, line {number} is over the limit of {longest:,} characters")
    return lines


def _filled(lines: list[str]) -> Iterator[tuple[int, str, bool]]:
    """Those that are not empty, by their number, and whether they are comments."""
    for number, whole in (pair for pair in enumerate(lines, start=1) if pair[1]):
        comment = _COMMENT.search(_SPREADSHEETS_ERROR.sub(lambda found: "?" * len(found[0]), whole))
        line = whole[: comment.start()] if comment else whole
        is_a_comment = bool(comment and _BLANK.fullmatch(line))
        if comment and is_a_comment:
            line = whole[comment.end() :].lstrip("#%! ")
        if not _BLANK.fullmatch(line):
            yield number, PLUS_MINUS.sub("±", line).rstrip(" ").removesuffix("\\\\"), is_a_comment


def read_delimited(name: str, every_line: list[str]) -> Delimited:
    above: dict[str, None] = {}
    below: list[str] = []
    lines: dict[int, str] = {}
    last_title = None
    for number, line, is_a_comment in _filled(every_line):
        if not lines and (is_a_comment or not _has_numbers(line)):
            above[line] = above.pop(line, None)
            last_title = last_title if is_a_comment else (number, line)
        elif is_a_comment:
            below.append(line)
        elif not lines or line not in above:  # a header may come again
            lines[number] = line
        if len(lines) > MOST_ROWS:
            raise AmmError(f"{name} has more than the limit of {MOST_ROWS:,} rows")
    if not lines:
        raise AmmError(f"{name} holds no row of numbers")
    try:
        split = _splitter(list(lines.values()))
        rows = [Row(number, split(line)) for number, line in lines.items()]
        if last_title and _is_a_spoilt_row(last_title[1], split, len(rows[0].cells)):
            rows.insert(0, Row(last_title[0], split(last_title[1])))
    except csv.Error as error:
        raise AmmError(f"{name} cannot be read as a table: {error}") from None
    nearest = [*reversed(above)][:_MOST_REMARKS]
    return Delimited(Table(name, rows, nearest + below[:_MOST_REMARKS]), nearest, split)


def read_by_header(
    name: str, every_line: list[str], is_header: Callable[[list[str]], bool]
) -> Table:
    """For a table with words among its cells. The header shows what parts them."""
    lines = list(_filled(every_line))
    splitters: list[Splitter] = [*map(_by, "\t;|&,"), _by_gaps, str.split]
    try:
        for place, (_, header, _) in enumerate(lines[:_MOST_REMARKS]):
            for split in (each for each in splitters if is_header(each(header))):
                below = (line for line in lines[place + 1 :] if not line[2] and line[1] != header)
                rows = [Row(number, split(line)) for number, line, _ in below]
                return Table(name, rows, [], split(header))
    except csv.Error as error:
        raise AmmError(f"{name} cannot be read as a table: {error}") from None
    return Table(name, [], [])
