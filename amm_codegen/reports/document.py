"""What is said of one outcome, apart from the form in which it is written."""

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2

from amm_codegen.inputs.options import one_of
from amm_codegen.reports.charts import Chart
from amm_codegen.reports.floats import floats_of
from amm_codegen.reports.latex import latex_command, latex_comment, latex_text, paragraph
from amm_codegen.reports.table import NOTEBOOK_ROWS, Name, Table
from amm_runtime.results.result import Result
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import each_of

Names = str | Iterable[str] | None


def table_names(given: Names) -> list[Name]:
    words = " ".join(map(str, each_of(given))).replace(",", " ").split()
    return [one_of("--tables", word, Name) for word in words]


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


class Subject(NamedTuple):
    """Which quantity, lepton and order. Every page, plot and caption says so."""

    text: str
    key: str  # for LaTeX's labels


class Card(NamedTuple):
    """One integral on a page."""

    picture: str
    above: list[str]
    value: str
    below: list[str]
    is_doubtful: bool


@dataclass(frozen=True)
class Document:
    subject: Subject
    headline: list[str]  # the outcome, and then how good it is
    tables: list[Table]
    notes: list[str]
    commands: list[str]
    sheet: list[dict[str, Any]]  # the rows of its CSV
    charts: list[Chart] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ending: list[str] = field(default_factory=list)  # of the sitting, which a paper leaves out
    is_excerpt: bool = False  # whether the user has picked its tables

    def only(self, names: Sequence[Name]) -> "Document":
        present = dict.fromkeys(table.name for table in self.shown_tables)
        for name in (name for name in names if name not in present):
            raise AmmError(f"--tables: this result has no {name}, only {', '.join(present)}")
        tables = [t for name in dict.fromkeys(names) for t in self.tables if t.name == name]
        return replace(self, tables=tables, is_excerpt=True) if names else self

    @property
    def shown_tables(self) -> list[Table]:
        return [table for table in self.tables if table.rows]

    @property
    def shown_charts(self) -> list[Chart]:
        return [replace(chart, subject=self.subject.text) for chart in self.charts if chart.draw]

    def text(self) -> str:
        above = [*map(printable, self.headline), ""] if self.headline else []
        below = [*map(printable, self.notes), *commands_in_text(self.commands), *self.warnings]
        tables = (table.text() for table in self.shown_tables)
        return "\n".join([*above, *tables, *below, *self.ending])

    def latex(self) -> str:
        """Around picked tables, all but the warnings are comments."""

        def paragraphs(lines: Sequence[str]) -> list[str]:
            return [paragraph(latex_text(line.rstrip(".")) + ".") for line in lines]

        above, below = paragraphs(self.headline), paragraphs(self.notes)
        below += [paragraph(f"Command: {latex_command(each)}") for each in self.commands]
        if self.is_excerpt:
            lines = [*self.headline, *self.notes, *commands_in_text(self.commands)]
            above, below = [f"% {latex_comment(line)}" for line in lines], []
        floats = floats_of(self.shown_tables, *self.subject)
        return "\n".join([*above, *floats, *below, *paragraphs(self.warnings), ""])

    def page(self, cards: Sequence[Card] = ()) -> str:
        """It needs no other file."""
        source = files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.filters["printable"] = printable
        return environment.from_string(source).render(document=self, cards=cards)

    def notebook(self) -> str:
        """It has no style sheet, which would spill over into the rest of the notebook."""
        first, *others = map(escape, [*self.headline, *self.warnings, *self.ending])
        parts = [f"<p>{'<br>'.join([escape(self.subject.text), f'<b>{first}</b>', *others])}</p>"]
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

    def with_tiers(self, document: Document) -> Document:
        """Adds which arithmetic resolved the samples."""
        return document

    def shown(self, tables: Names = None, tiers: bool = False) -> Document:
        names, document = table_names(tables), self.document()
        return (self.with_tiers(document) if tiers or Name.TIERS in names else document).only(names)

    def to_text(self, tables: Names = None, tiers: bool = False) -> str:
        return self.shown(tables, tiers).text()

    def to_csv(self, tiers: bool = False) -> str:
        return csv_text(self.shown(tiers=tiers).sheet)

    def to_latex(self, tables: Names = None, tiers: bool = False) -> str:
        return self.shown(tables, tiers).latex()

    def to_html(self, tables: Names = None, tiers: bool = False) -> str:
        return self.shown(tables, tiers).page()

    def _plot(self) -> Chart:
        for chart in self.document().shown_charts:
            return chart
        raise AmmError("this result has nothing to plot")

    def to_svg(self) -> str:
        """Its plot, as the next two are."""
        return self._plot().svg

    def to_pdf(self) -> bytes:
        return self._plot().picture("pdf")

    def to_png(self) -> bytes:
        return self._plot().picture("png")

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.document().notebook()
