"""Reads the tables that HEPData serves, as CSV or as YAML."""

import csv
import re
from itertools import groupby
from typing import Any

from amm_codegen.inputs.delimited import Row, Table, starts_with_a_number
from amm_runtime.support.errors import AmmError

_MOST_OF_YAML = 2_000_000  # characters, which take seconds to parse
_MOST_CELLS = 2_000_000
_NO_VALUE = "-"
_COMMENT = re.compile(r'"?#(?![A-Z/0]+[!?]|N/A)')  # and no spreadsheet's #DIV/0!
_IS_YAML = re.compile(r"(?m)^(in)?dependent_variables *:")

Variable = dict[str, list[str]]  # the cells of each of its columns, by their title


def _table(name: str, columns: list[tuple[str, list[str]]], lines: list[int], unit: str) -> Table:
    titles, cells = zip(*columns, strict=True)
    by_row = (
        [c.strip() if c.strip() != _NO_VALUE else "" for c in row]
        for row in zip(*cells, strict=True)
    )
    rows = list(map(Row, lines, by_row))
    return Table(name, rows, [], list(titles), is_from_hepdata=True, rows_are=unit)


def _of_a_variable(variable: Any) -> list[tuple[str, list[str]]]:
    """With the titles that the CSV has."""
    header, values = variable["header"], variable["values"]
    title = header["name"] + (f" [{header['units']}]" if header.get("units") else "")
    columns: Variable = {}

    def put(column: str, row: int, cell: object) -> None:
        if not isinstance(cell, str) or len(columns) * len(values) > _MOST_CELLS:
            raise TypeError
        columns.setdefault(column, [""] * len(values))[row] = cell

    for row, entry in enumerate(values):
        for key, suffix in (("value", ""), ("low", " LOW"), ("high", " HIGH")):
            if key in entry:
                put(title + suffix, row, entry[key])
        labels: list[str] = []
        for error in entry.get("errors") or ():
            labels.append(label := error.get("label") or "error")
            label += f"_{labels.count(label)}" if labels.count(label) > 1 else ""
            sides = error.get("asymerror") or dict.fromkeys(("plus", "minus"), error["symerror"])
            put(f"{label} +", row, sides["plus"])
            put(f"{label} -", row, sides["minus"])
    return list(columns.items())


def _from_yaml(name: str, text: str) -> Table:
    import yaml  # slow to import

    if len(text) > _MOST_OF_YAML:
        raise AmmError(f"{name} is larger than the limit of 2 MB for YAML: take HEPData's CSV")
    try:
        documents = filter(None, yaml.load_all(text, yaml.BaseLoader))  # all scalars stay text
        tables = [each for each in documents if "dependent_variables" in each]
        if tables[1:]:
            raise AmmError(f"{name} holds {len(tables)} tables: save the one of R by itself")
        variables = [*tables[0]["independent_variables"], *tables[0]["dependent_variables"]]
        if len(variables) * len(variables[0]["values"]) > _MOST_CELLS:
            raise ValueError
        columns = [column for variable in variables for column in _of_a_variable(variable)]
        return _table(name, columns, list(range(1, 1 + len(columns[0][1]))), "row")
    except (yaml.YAMLError, RecursionError) as error:
        raise AmmError(f"{name} is not whole YAML: {' '.join(str(error).split()):.200}") from None
    except (LookupError, TypeError, AttributeError, ValueError):
        raise AmmError(
            f"{name} is not a table as HEPData writes it, whose variables each have a header and "
            "as many values as the others"
        ) from None


def _from_csv(name: str, lines: list[str]) -> Table:
    """Each dependent variable has a block of its own, in which the energies come again."""
    numbered = [(number, line) for number, line in enumerate(lines, start=1) if line.strip(" ,")]
    columns: list[tuple[str, list[str]]] = []
    for is_a_comment, block in groupby(numbered, key=lambda pair: bool(_COMMENT.match(pair[1]))):
        if is_a_comment:
            continue
        numbers, texts = zip(*block, strict=True)
        titles, *rows = csv.reader(texts)
        for number, row in zip(numbers[1:], rows, strict=False):
            if any(row[len(titles) :]):
                raise AmmError(f"{name}, line {number}: it has more cells than the header")
            row += [""] * (len(titles) - len(row))
        if columns and len(rows) != len(columns[0][1]):
            raise AmmError(f"{name}, line {numbers[0]}: another table begins; save each by itself")
        own = [(title, [row[i] for row in rows]) for i, title in enumerate(titles)]
        shared = 0
        while shared < min(len(own), len(columns)) and own[shared] == columns[shared]:
            shared += 1
        columns += own[shared:]
    if not (columns and columns[0][1]):
        raise AmmError(f"{name} holds no row of numbers")
    return _table(name, columns, list(numbers[1:]), "line")


def read_hepdata(name: str, text: str, lines: list[str]) -> Table | None:
    """None if it is not one of theirs, or if a spreadsheet has changed its layout."""
    if _IS_YAML.search(text):
        return _from_yaml(name, text)
    filled = (line for line in lines if line.strip(" ,") and not _COMMENT.match(line))
    header, first = next(filled, ""), next(filled, "")
    is_as_served = "," in header and not re.search("[;\t]", header) and starts_with_a_number(first)
    if not (text.lstrip().startswith(("#:", '"#:')) and is_as_served):
        return None
    try:
        return _from_csv(name, lines)
    except csv.Error as error:
        raise AmmError(f"{name} cannot be read as a table: {error}") from None
