"""Finds the names of a table's columns, and proposes some for a table that is refused."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise, product, takewhile

from amm_codegen.inputs.delimited import Delimited, Table, names_in, starts_with_a_number
from amm_codegen.inputs.r_columns import Column, Unclear, as_written, names_a_quantity
from amm_codegen.inputs.r_names import BARN, Kind, Name, in_plain_words, read_name

Reader = Callable[[str], Name]  # of one kind of table's names

_LINES_TRIED, _ROWS_TRIED, _MOST_NAMES = 50, 1000, 8
_UNIT = re.compile(rf"(?i)\W?([kmgt]?ev(\^|\*\*)?[2²]?|{BARN}|%)\W?")
_IS_A_TITLE = re.compile(r"(?i)\b(data|table|title|model|results|\d{4})\b|\w+ \w+ \w+")
# Above bare columns, any of these says that they may not be √s, R and its error.
_SQUARED = re.compile(r"(?<!sqrt )(?<!r )(?<!root )\bs\b(?! ?1/2)|\b[qmew] ?2\b|squared|ev ?2")
_OF_A_CROSS_SECTION = re.compile(rf"sigma|\bxs|cross ?section|barn|\b({BARN})\b")
_OF_OTHER_COLUMNS = re.compile(r"\b(bins?|edges?|low|high|form ?factor|beam|log|ln)\b")
_BARE = Name(Kind.ROOT_OF_S), Name(Kind.R), Name(Kind.ERROR, symbol="error")


def named(titles: Sequence[str], read: Reader = read_name) -> list[Column]:
    return [Column(index, title, read(title)) for index, title in enumerate(titles)]


def _widths(table: Table) -> list[int]:
    """How many names a header may have: empty cells and words at the end of a row are loose."""
    rows = table.rows[:_ROWS_TRIED]
    [(widest, _)] = Counter(len(row.cells) for row in rows).most_common(1)
    filled = widest
    while filled > 2 and not any(any(row.cells[filled - 1 :]) for row in table.rows):
        filled -= 1
    return [*range(widest, filled - 1, -1)]


def _leading_numbers(table: Table) -> int:
    rows = table.rows[:_ROWS_TRIED]
    return max(len([*takewhile(starts_with_a_number, row.cells)]) for row in rows)


def _header(found: Delimited, count: int, read: Reader) -> tuple[list[str], list[str]] | None:
    """The nearest line that names the energy or R, with the lines that it takes up. Units may
    have a line of their own."""
    above = found.above[:_LINES_TRIED]
    lines = [(names_in(line, found.split, count) or [], [line]) for line in above]
    if lines[1:] and lines[0][0] and lines[1][0] and any(map(_UNIT.fullmatch, lines[0][0])):
        pairs = zip(lines[1][0], lines[0][0], strict=True)
        lines[0] = [f"{name} {unit.strip('-1')}".strip() for name, unit in pairs], above[:2]
    for titles, taken in lines:
        names = [each.name for each in named(titles, read)]
        if any(name.is_energy for name in names) and any(name.is_value for name in names):
            return titles, taken
    return None


def with_its_titles(found: Delimited, is_named: bool, read: Reader) -> Table:
    """Those of a header that names too little are kept too, so that it is refused. One that does
    not fit the rows is no fault if the table `is_named` by --columns."""
    table, widths, numbers = found.table, _widths(found.table), _leading_numbers(found.table)
    # A reference after the numbers may be any number of words, under one name or several.
    loose = range(numbers, widths[-1]) if numbers >= 2 else ()
    for count in (*widths, *loose):
        if header := _header(found, count, read):
            remarks = [line for line in table.remarks if line not in header[1]]
            return replace(table, titles=header[0], remarks=remarks)
    for line in found.above[:1]:
        titles = next(filter(None, (names_in(line, found.split, n) for n in widths)), None)
        is_parted = names_a_quantity(named(titles or (), read)) and bool(re.search("[,;|\t]", line))
        if titles and (is_parted or not any(map(_IS_A_TITLE.search, titles))):
            return replace(table, titles=titles)
    for line, count in product(
        () if is_named else found.above[:_LINES_TRIED], range(2, _MOST_NAMES)
    ):
        columns = named(names_in(line, found.split, count) or [], read)
        if names_a_quantity(columns) and all(each.name.kind != Kind.UNKNOWN for each in columns):
            cause = f"it has {widths[-1]} cells under {count} names"
            advice = ". Are its commas decimal?" if widths[-1] > count else ""
            raise table.fault(table.rows[0], cause + advice)
    return table


def _filled_columns(table: Table) -> list[int]:
    rows = table.rows[:_ROWS_TRIED]
    return [i for i in range(_widths(table)[-1]) if any(any(row.cells[i : i + 1]) for row in rows)]


def bare_columns(table: Table) -> list[Column]:
    """Two or three columns without names are √s in GeV, R and its error, if nothing says else."""
    filled, rows = _filled_columns(table), table.rows[:_ROWS_TRIED]
    if filled[2:] and all(re.fullmatch(r"[-0-9eE]*", cell) for row in rows for cell in row.cells):
        cause = "its commas might be decimal, or its first column a count"
        raise Unclear(f"line {rows[0].line}: this row is ambiguous, since {cause}")
    if len(filled) not in (2, 3):
        raise Unclear(f"it has {len(filled)} columns without names")
    for line in table.remarks:
        words = in_plain_words(line)
        if any(each.search(words) for each in (_SQUARED, _OF_A_CROSS_SECTION, _OF_OTHER_COLUMNS)):
            raise Unclear(f"its columns have no names, and {line!r:.80} may not mean √s and R")
    if len(filled) == 3:
        first, second = ([row.cells[i : i + 1] for row in rows] for i in filled[:2])
        if any(first == [[str(n + i)] for i in range(len(first))] for n in (0, 1)):
            raise Unclear("the first column might count the rows")
        if all(low == high for (_, high), (low, _) in pairwise(zip(first, second, strict=True))):
            raise Unclear("the first two columns might be the edges of bins")
    return [Column(index, "", name) for index, name in zip(filled, _BARE, strict=False)]


def _energy_as_in(text: str) -> str:
    words = in_plain_words(text)
    unit = re.search(r"\b[kmgt]ev", words)
    written = as_written(unit[0] if unit else "gev")
    return f"s [{written}^2]" if _SQUARED.search(words) else f"sqrt(s) [{written}]"


def _value_as_in(text: str) -> str:
    words = in_plain_words(text)
    unit = re.search(rf"\b({BARN})\b", words)
    return f"sigma [{unit[0] if unit else 'nb'}]" if _OF_A_CROSS_SECTION.search(words) else "R"


def _has_bin_edges(table: Table) -> bool:
    """Whether the second and third columns enclose the first."""
    try:
        rows = [[float(cell) for cell in row.cells[:3]] for row in table.rows[:_ROWS_TRIED]]
        return all(low <= middle <= high for middle, low, high in rows)
    except ValueError:
        return False


def proposed_columns(table: Table) -> str:
    """For the user to check and to give as --columns. Nothing is ever read by it."""
    count, about = max(2, _leading_numbers(table)), " ; ".join(table.remarks)
    edges = ["-", "-"] if count > 3 and _has_bin_edges(table) else []
    titles = table.titles or [""] * count
    place = min(1 + len(edges), len(titles) - 1)
    words = [
        _energy_as_in(f"{titles[0]} {about}"),
        *edges,
        _value_as_in(f"{titles[place]} {about}"),
    ]
    if not table.titles:
        errors = {
            1: ["error"],
            2: ["stat", "syst"],
            4: ["+stat", "-stat", "+syst [%]", "-syst [%]"],
        }
        errors[5] = ["+stat", "-stat", "norm [%]", "+syst [%]", "-syst [%]"]
        return ", ".join(words + errors.get(count - len(words), []))
    for each in takewhile(lambda each: not each.name.is_value, named(titles)[len(words) :]):
        side = {1: " +", -1: " -", 0: ""}[each.name.side]
        is_known = each.name.kind == Kind.ERROR and re.fullmatch(r"[\w +%()\[\]/-]+", each.title)
        words.append(
            each.title if is_known else f"error{side}" if each.name.may_be_an_error else "-"
        )
    return ", ".join(words)
