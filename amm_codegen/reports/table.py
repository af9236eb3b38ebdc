"""A table of text, set for the terminal or for HTML."""

from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from html import escape

from amm_runtime.integrals.integral import Picture

_PICTURE_WIDTH = 90
# A notebook stores every row that it shows, and a picture takes a few kilobytes.
NOTEBOOK_ROWS = 50


class Name(StrEnum):
    """What users pick a table by."""

    TOTALS = auto()
    TERMS = auto()
    SETS = auto()
    BUBBLES = auto()
    CLASSES = auto()
    GRAPHS = auto()
    SCAN = auto()
    PULLS = auto()
    TIERS = auto()
    MISSING = auto()
    BUDGET = auto()
    MEASUREMENT = auto()
    CHECKS = auto()
    ORDERS = auto()
    PARTS = auto()
    WINDOWS = auto()
    KERNELS = auto()


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # leading columns that hold text, not numbers
    pictures: list[Picture] | None = None  # one for each row; HTML shows them
    name: Name = field(default=Name.GRAPHS, kw_only=True)

    def columns(self, kept: list[int]) -> "Table":
        header, *rows = ([row[i] for i in kept] for row in [self.header, *self.rows])
        return replace(self, header=header, rows=rows)

    def without_empty_columns(self) -> "Table":
        every = range(len(self.header))
        return self.columns([i for i in every if i < self.labels or any(r[i] for r in self.rows)])

    def text(self) -> str:
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        cells = (f"{{:{'<' if i < self.labels else '>'}{width}}}" for i, width in enumerate(widths))
        pattern = "  ".join(["", *cells])
        header, *lines = (pattern.format(*row).rstrip() for row in rows)
        rule = " " + "─" * (sum(widths) + 2 * len(widths))
        return "\n".join([self.title, header, rule, *lines, ""])

    def html(self, most_rows: int | None = None) -> str:
        def line(tag: str, cells: list[str], picture: str) -> str:
            styles = [' style="text-align:left"'] * self.labels + [""] * len(cells)
            set_cells = (
                f"<{tag}{s}>{escape(c)}</{tag}>" for s, c in zip(styles, cells, strict=False)
            )
            first = f"<{tag}>{picture}</{tag}>" if self.pictures else ""
            return f"<tr>{first}{''.join(set_cells)}</tr>"

        shown = self.rows[:most_rows]
        lines = [line("th", self.header, "")]
        for index, row in enumerate(shown):
            picture = self.pictures[index].svg(_PICTURE_WIDTH) if self.pictures else ""
            lines.append(line("td", row, picture))
        hidden = len(self.rows) - len(shown)
        more = f"<p>and {hidden} more rows</p>" if hidden else ""
        return f"<h4>{escape(self.title)}</h4>\n<table>\n" + "\n".join(lines) + f"\n</table>{more}"
