"""What is said of one outcome, apart from the form in which it is written."""

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2

from amm_codegen.reports.charts import Chart
from amm_codegen.reports.latex import latex_command, latex_text, paragraph
from amm_codegen.reports.table import NOTEBOOK_ROWS, Table
from amm_runtime.results.result import Result
from amm_runtime.support.errors import AmmError

_LATEX_NEEDS = r"% Needs \usepackage{longtable}."


def printable(text: str) -> str:
    """Some text comes from a run's file, which may be anyone's, and must not steer a terminal."""
    return "".join(char if char.isprintable() else "?" for char in text)


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(rows: Sequence[Mapping[str, object]], columns: Iterable[str] = ()) -> str:
    """The given columns come first."""
    text, header = io.StringIO(), dict.fromkeys([*columns, *(key for row in rows for key in row)])
    writer = csv.DictWriter(text, header, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(cell) for key, cell in row.items()} for row in rows)
    return text.getvalue()


def recipe_of(result: Result) -> dict[str, str]:
    """The columns that let a table's numbers be made again."""
    return {
        "constants": "; ".join(result.editions),
        "seeds": " ".join(map(str, result.seeds)),
        "command": " && ".join(result.commands),
    }


def commands_in_text(commands: Sequence[str]) -> list[str]:
    if len(commands) == 1:
        return [f"Command: {printable(commands[0])}"]
    return ["Commands:", *(f"  {printable(each)}" for each in commands)] if commands else []


class Card(NamedTuple):
    """One integral on a page."""

    picture: str
    above: list[str]
    value: str
    below: list[str]
    is_doubtful: bool


@dataclass(frozen=True)
class Document:
    headline: list[str]  # the outcome, and then how good it is
    tables: list[Table]
    notes: list[str]
    commands: list[str]
    sheet: list[dict[str, Any]]  # the rows of its CSV
    charts: list[Chart] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ending: list[str] = field(default_factory=list)  # of the sitting, which a paper leaves out

    @property
    def shown_tables(self) -> list[Table]:
        return [table for table in self.tables if table.rows]

    @property
    def shown_charts(self) -> list[Chart]:
        return [chart for chart in self.charts if chart.draw]

    def text(self) -> str:
        above = [*map(printable, self.headline), ""] if self.headline else []
        below = [*map(printable, self.notes), *commands_in_text(self.commands), *self.warnings]
        tables = (table.text() for table in self.shown_tables)
        return "\n".join([*above, *tables, *below, *self.ending])

    def latex(self) -> str:
        def paragraphs(lines: Sequence[str]) -> list[str]:
            return [paragraph(latex_text(line.rstrip(".")) + ".") for line in lines]

        tables = (table.latex() for table in self.shown_tables)
        below = paragraphs([*self.notes, *self.warnings])
        below += [paragraph(f"Command: {latex_command(each)}") for each in self.commands]
        return "\n".join([_LATEX_NEEDS, *paragraphs(self.headline), "", *tables, *below, ""])

    def page(self, cards: Sequence[Card] = ()) -> str:
        """It needs no other file."""
        source = files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.filters["printable"] = printable
        return environment.from_string(source).render(document=self, cards=cards)

    def notebook(self) -> str:
        """It has no style sheet, which would spill over into the rest of the notebook."""
        first, *others = map(escape, [*self.headline, *self.warnings, *self.ending])
        parts = [f"<p>{'<br>'.join([f'<b>{first}</b>', *others])}</p>"]
        parts += [f'<div style="max-width:34rem">{each.svg}</div>' for each in self.shown_charts]
        parts += [table.html(NOTEBOOK_ROWS) for table in self.shown_tables]
        notes = map(escape, [*self.notes, *commands_in_text(self.commands)])
        return f"<div>{''.join(parts)}<p><small>{'<br>'.join(notes)}</small></p></div>"


class Shown(ABC):
    """An outcome that can be written for people, spreadsheets and papers."""

    @abstractmethod
    def document(self) -> Document: ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    def to_text(self) -> str:
        return self.document().text()

    def to_csv(self) -> str:
        return csv_text(self.document().sheet)

    def to_latex(self) -> str:
        return self.document().latex()

    def to_html(self) -> str:
        return self.document().page()

    def to_svg(self) -> str:
        """Its plot."""
        for chart in self.document().shown_charts:
            return chart.svg
        raise AmmError("this result has nothing to plot")

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.document().notebook()
