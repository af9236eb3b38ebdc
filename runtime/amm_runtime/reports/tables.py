"""The tables of a result, as text that any format can set."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, log10

from amm_runtime.results import Row

TIER_NAMES = {
    "eia": "EIA",
    "ia": "double intervals",
    "dd": "double-double",
    "mp128": "128-bit",
    "mp256": "256-bit",
    "unresolved": "unresolved",
}


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # leading columns that hold text, not numbers


def with_error(value: float, error: float) -> str:
    """As in 0.90485(10)."""
    decimals = max(0, 1 - floor(log10(error)))
    return f"{value:.{decimals}f}({error * 10**decimals:.0f})"


def class_label(row: Row) -> str:
    return "({},{},{})".format(*row["class"])


def _comparison(row: Row) -> list[str]:
    pull = "" if row["pull"] is None else f"{row['pull']:+.1f}"
    return [with_error(row["value"], row["error"]), row.get("published_text", ""), pull]


def graph_table(result: Row) -> Table:
    header = ["no.", "graph", "value", "published", "pull", "σ↑/σ↓", "samples"]
    rows = [
        [
            str(row["number"]) + "!" * bool(row["doubts"]),
            row["code"],
            *_comparison(row),
            f"{row['error'] / row['sigma_down']:.2f}",
            f"{row['samples']:.2g}",
        ]
        for row in result["graphs"]
    ]
    return Table("Graphs", header, rows, labels=2)


def set_table(result: Row) -> Table:
    compared = [row for row in result["sets"] if row["pull"] is not None]
    chi_square = sum(row["pull"] ** 2 for row in compared)
    title = "On-shell sets" + f": χ² = {chi_square:.1f} for {len(compared)}" * bool(compared)
    rows = [[row["numbers"], *_comparison(row)] for row in result["sets"]]
    return Table(title, ["graphs", "value", "published", "pull"], rows)


def tier_table(result: Row) -> Table:
    rows = [
        [TIER_NAMES[name], str(t["samples"]), f"{t['contribution']:.3g}", f"{t['time_share']:.1%}"]
        for name, t in result["tiers"].items()
    ]
    rows.append(["sampler", "", "", f"{result['sampler_time_share']:.1%}"])
    return Table("Tiers", ["resolved by", "samples", "contribution", "time"], rows)


def class_table(result: Row) -> Table:
    rows = [[class_label(row), str(row["graphs"]), *_comparison(row)] for row in result["classes"]]
    if not result["missing"]:
        rows.append(["total", str(len(result["graphs"])), *_comparison(result)])
    return Table("Classes", ["class", "graphs", "value", "published", "pull"], rows)


def all_tables(result: Row) -> Sequence[Table]:
    tables = (make(result) for make in (graph_table, set_table, tier_table, class_table))
    return [table for table in tables if table.rows and result["graphs"]]


def warnings(result: Row) -> list[str]:
    by_doubt: dict[str, list[str]] = {}
    for row in result["graphs"]:
        for doubt in row["doubts"]:
            by_doubt.setdefault(doubt, []).append(str(row["number"]))
    lines = [
        f"Do not trust the error of graph{'s' * (len(numbers) > 1)} {', '.join(numbers)}: {doubt}."
        for doubt, numbers in by_doubt.items()
    ]
    if result["missing"]:
        lines.append(f"There is no total yet: graphs without samples: {len(result['missing'])}.")
    return lines


def headline(result: Row) -> str:
    if result["missing"]:
        return f"Stopped after {result['seconds']:.1f} s."
    known = ""
    if result["pull"] is not None:
        known = f", published {result['published_text']} (pull {result['pull']:+.1f})"
    return (
        f"Total {with_error(result['value'], result['error'])}{known}\n"
        f"Round-off at most {result['roundoff']:.1e}; "
        f"{result['samples']:.3g} samples in {result['seconds']:.1f} s"
    )
