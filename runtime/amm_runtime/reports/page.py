"""A result as one self-contained HTML page, and as a notebook's output."""

from html import escape
from importlib.resources import files

import jinja2

from amm_runtime.reports import content
from amm_runtime.reports.charts import log_log_chart
from amm_runtime.reports.ending import ending
from amm_runtime.reports.table import NOTEBOOK_ROWS
from amm_runtime.results.result import Result
from amm_runtime.support.wording import with_error

_TAILS_SHOWN = 5


def to_html(result: Result) -> str:
    convergence = [
        (f"{run.sampler}, seed {run.seed}", [(n, error) for n, _, error in run.history])
        for run in result.runs
    ]
    largest_errors = sorted(result.graphs, key=lambda row: -row.error)[:_TAILS_SHOWN]
    tails = [
        (f"graph {row.number}", [(2.0**power, count) for power, count in row.histogram[-12:]])
        for row in largest_errors
    ]
    source = files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(source).render(
        result=result,
        content=content,
        with_error=with_error,
        convergence=log_log_chart(convergence, "samples, pilots included", "error of the total"),
        tails=log_log_chart(tails, "|weight|", "samples in each octave"),
    )


def to_notebook(result: Result) -> str:
    """It has no style sheet, which would spill over into the rest of the notebook."""
    *totals, effort = map(escape, content.headline(result))
    lines = [f"<b>{total}</b>" for total in totals]
    lines += [effort, *map(escape, [*content.warnings(result), *ending(result)])]
    tables = [*content.total_tables(result), content.cross_check_table(result)]
    tables.append(content.graph_table(result))
    shown = "".join(table.html(NOTEBOOK_ROWS) for table in tables if table.rows)
    notes = "<br>".join(map(escape, [*content.all_sources(result), content.origin(result)]))
    return f"<div><p>{'<br>'.join(lines)}</p>{shown}<p><small>{notes}</small></p></div>"
