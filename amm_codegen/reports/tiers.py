"""Which arithmetic resolved the samples, in all and row by row."""

from math import fsum

from amm_codegen.reports.table import Name, Table
from amm_runtime.results.result import Result
from amm_runtime.results.rows import Measured

TIER_NAMES = {
    "eia": "EIA",
    "ia": "double intervals",
    "dd": "double-double",
    "mp128": "128-bit",
    "mp256": "256-bit",
    "unresolved": "unresolved",
}
IN_THE_PAPER = {"eia": "EIA", "ia": "IA", "mp128": "128"}
FAILURE_COLUMNS = [f"{kind} {name}" for name in IN_THE_PAPER.values() for kind in "NΔ"]
MEANING_OF_FAILURES = (
    "N counts the samples that went beyond a tier, and Δ is what they contribute. Most that "
    "leave EIA go straight to double-doubles, and so count as beyond IA."
)


def beyond(row: Measured, tier: str) -> tuple[int, float]:
    """The samples that were left to more precise tiers, and their contribution."""
    later = [row.tiers[name] for name in list(TIER_NAMES)[list(TIER_NAMES).index(tier) + 1 :]]
    return sum(use.samples for use in later), fsum(use.contribution or 0 for use in later)


def failure_cells(row: Measured) -> list[str]:
    found = (beyond(row, tier) for tier in IN_THE_PAPER)
    return [cell for samples, part in found for cell in (f"{samples:.2g}", f"{part:.1g}")]


def failure_columns(row: Measured) -> dict[str, float]:
    """Of a spreadsheet."""
    return {
        f"beyond_{tier}_{what}": number
        for tier in list(TIER_NAMES)[:-1]
        for what, number in zip(("samples", "contribution"), beyond(row, tier), strict=True)
    }


def tier_table(result: Result) -> Table:
    shares = result.time_shares()
    rows = [
        [
            TIER_NAMES[name],
            str(use.samples),
            "" if use.contribution is None else f"{use.contribution:.3g}",
            f"{shares[name]:.1%}",
        ]
        for name, use in result.tiers.items()
    ]
    rows.append(["sampler", "", "", f"{shares['sampler']:.1%}"])
    return Table("Tiers", ["resolved by", "samples", "contribution", "time"], rows, name=Name.TIERS)


def failure_table(result: Result) -> Table:
    rows = [
        [str(row.number), row.integral.title, f"{row.samples:.2g}", *failure_cells(row)]
        for row in result.graphs
    ]
    header = ["no.", "graph", "samples", *FAILURE_COLUMNS]
    return Table("Samples beyond each tier", header, rows, labels=2, name=Name.TIERS)
