"""A table of text, set for the terminal, for LaTeX or for HTML."""

from dataclasses import dataclass, replace
from html import escape
from operator import add

from amm_codegen.reports.latex import latex_text
from amm_runtime.integrals.integral import Picture

_PICTURE_WIDTH = 90
# A notebook stores every row that it shows, and a picture takes a few kilobytes.
NOTEBOOK_ROWS = 50
# LaTeX's sizes of type, each with the characters that fit across an article's page.
_SIZES = {"normalsize": 62, "small": 70, "footnotesize": 77, "scriptsize": 82}
_WRAPPED = 20  # characters


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # leading columns that hold text, not numbers
    pictures: list[Picture] | None = None  # one for each row; HTML shows them

    def without_empty_columns(self) -> "Table":
        kept = [
            i for i in range(len(self.header)) if i < self.labels or any(r[i] for r in self.rows)
        ]
        header, *rows = ([row[i] for i in kept] for row in [self.header, *self.rows])
        return replace(self, header=header, rows=rows)

    @property
    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]

    def text(self) -> str:
        rows, widths = [self.header, *self.rows], self._widths
        cells = (f"{{:{'<' if i < self.labels else '>'}{width}}}" for i, width in enumerate(widths))
        pattern = "  ".join(["", *cells])
        header, *lines = (pattern.format(*row).rstrip() for row in rows)
        rule = " " + "─" * (sum(widths) + 2 * len(widths))
        return "\n".join([self.title, header, rule, *lines, ""])

    def _on_paper(self) -> tuple[str, list[bool]]:
        """The size of type at which it fits, and which columns must wrap their text for that."""
        powers = (any("e-" in row[i] for row in self.rows) for i in range(len(self.header)))
        widths = [own + 1 + 3 * has for own, has in zip(self._widths, powers, strict=True)]
        is_wide = sum(widths) > _SIZES["footnotesize"]
        wraps = [is_wide and i < self.labels and own > _WRAPPED for i, own in enumerate(widths)]
        width = sum(_WRAPPED if does else own for does, own in zip(wraps, widths, strict=True))
        return next((size for size, most in _SIZES.items() if width <= most), "tiny"), wraps

    def latex(self) -> str:
        size, wraps = self._on_paper()

        def line(cells: list[str]) -> str:
            starts = (r"\raggedright " if does else "" for does in wraps)
            return " & ".join(map(add, starts, map(latex_text, cells))) + r" \\"

        plain = "l" * self.labels + "r" * (len(self.header) - self.labels)
        wrapped = f"p{{{_WRAPPED / 2}em}}"
        columns = "".join(wrapped if does else own for does, own in zip(wraps, plain, strict=True))
        head = [r"\hline", line(self.header), r"\hline"]
        return "\n".join([
            rf"{{\{size}\setlength{{\tabcolsep}}{{3pt}}\renewcommand{{\arraystretch}}{{1.2}}",
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption{{{latex_text(self.title)}}} \\",
            *head, r"\endfirsthead", *head, r"\endhead", *map(line, self.rows), r"\hline",
            r"\end{longtable}}", "",
        ])  # fmt: skip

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
