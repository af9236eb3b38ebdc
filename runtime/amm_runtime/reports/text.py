"""A result for the terminal, for a spreadsheet, and for a paper."""

import csv
import io

import rich.box
import rich.table
from rich.console import Console

from amm_runtime.reports.tables import Table, all_tables, class_label, headline, warnings
from amm_runtime.results import Row

_LATEX = str.maketrans(
    {"%": r"\%", "!": r"$^!$", "χ": r"$\chi", "²": "^2$", "σ": r"$\sigma"}
    | {"↑": r"_\uparrow$", "↓": r"_\downarrow$"}
)

# Rich takes seconds over thousands of rows, and Ctrl-C has only two.
_MOST_RICH_ROWS = 100


def _plain(table: Table) -> str:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = (f"{{:{'<' if i < table.labels else '>'}{width}}}" for i, width in enumerate(widths))
    pattern = "  ".join(["", *cells])
    header, *lines = (pattern.format(*row) for row in rows)
    return "\n".join([table.title, "", header, " " + "─" * len(header), *lines, ""])


def print_table(console: Console, table: Table) -> None:
    if len(table.rows) > _MOST_RICH_ROWS:
        return print(_plain(table), file=console.file)
    shown = rich.table.Table(
        title=table.title, title_justify="left", box=rich.box.SIMPLE_HEAD, collapse_padding=True
    )
    for index, name in enumerate(table.header):
        is_label = index < table.labels
        shown.add_column(name, justify="left" if is_label else "right", overflow="fold")
    for row in table.rows:
        shown.add_row(*row)
    console.print(shown)


def print_result(console: Console, result: Row) -> None:
    for table in all_tables(result):
        print_table(console, table)
    for warning in warnings(result):
        console.print(warning, style="yellow")
    console.print(headline(result), style="bold")


def to_csv(result: Row) -> str:
    numbers = ["value", "error", "sigma_down", "roundoff", "samples"]
    numbers += ["published", "published_error", "pull"]
    labelled = [("graph", row["code"], row) for row in result["graphs"]]
    labelled += [("set", row["numbers"], row) for row in result["sets"]]
    labelled += [("class", class_label(row), row) for row in result["classes"]]
    labelled += [] if result["missing"] else [("total", "", result)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["kind", "label", "number", *numbers, "doubts"])
    for kind, label, row in labelled:
        doubts = "; ".join(row.get("doubts", ()))
        writer.writerow([kind, label, row.get("number"), *(row[key] for key in numbers), doubts])
    return text.getvalue()


def to_latex(result: Row) -> str:
    def line(cells: list[str], labels: int) -> str:
        texts = [cell.translate(_LATEX) for cell in cells]
        signed = [f"$-${text[1:]}" if text.startswith("-") else text for text in texts[labels:]]
        return " & ".join(texts[:labels] + signed) + r" \\"

    lines = [r"% Needs \usepackage{longtable}.", *(f"% {note}" for note in warnings(result))]
    for table in all_tables(result):
        columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
        lines += [rf"\begin{{longtable}}{{{columns}}}"]
        lines += [rf"\caption{{{table.title.translate(_LATEX)}}} \\", r"\hline"]
        lines += [line(table.header, table.labels), r"\hline \endhead"]
        lines += [line(row, table.labels) for row in table.rows]
        lines += [r"\hline", r"\end{longtable}", ""]
    return "\n".join(lines)
