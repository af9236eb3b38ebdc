"""A result as one self-contained HTML page."""

from importlib.resources import files

import jinja2

from amm_runtime.reports import tables
from amm_runtime.reports.charts import log_log_chart
from amm_runtime.reports.pictures import svg_picture
from amm_runtime.results import Row

_TAILS_SHOWN = 5


def to_html(result: Row) -> str:
    convergence = [
        (f"{run['sampler']}, seed {run['seed']}", [(n, error) for n, _, error in run["history"]])
        for run in result["runs"]
    ]
    largest_errors = sorted(result["graphs"], key=lambda row: -row["error"])[:_TAILS_SHOWN]
    tails = [
        (f"graph {row['number']}", [(2.0**power, count) for power, count in row["histogram"][-12:]])
        for row in largest_errors
    ]
    source = files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(source).render(
        result=result,
        tables=tables,
        picture=svg_picture,
        convergence=log_log_chart(convergence, "samples, pilots included", "error of the total"),
        tails=log_log_chart(tails, "|weight|", "samples in each octave"),
    )
