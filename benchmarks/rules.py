"""`make bench-rules`: error against time for the three-loop total, by each rule and by vegas.

It needs an idle core for about five minutes, and draws docs/pictures/rules.svg. Fits are timed too.
"""

import time
from math import hypot
from pathlib import Path

import gvar

from amm_codegen.reports.charts import Point, log_log_chart
from amm_runtime.planning.limits import Limits
from amm_runtime.results.summary import summarise
from common import integrands_of, integrate, show
from samplers import vegas_effort

ERRORS = {"race": (1e-2, 3e-3, 1e-3, 3e-4, 1e-4), "smooth": (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)}
VEGAS_SAMPLES = (10**5, 10**6, 10**7)  # for each family
PICTURE = Path("docs/pictures/rules.svg")


def measured(name, total, setting):
    started = time.perf_counter()
    value, error = total(name, setting)
    seconds = time.perf_counter() - started
    show(f"{name}: {value:.8f} ± {error:.2g}", f"{seconds:.1f} s")
    return Point(seconds, error)


def main():
    integrands = integrands_of(loops=3, families=True)

    def by_rule(sampler, error):
        result = summarise([integrate(integrands, Limits(error=error), sampler, jobs=1)])
        return result.value, result.error

    def by_vegas(_, samples):
        _, values, errors = zip(
            *(vegas_effort(f, samples) for f in integrands.values()), strict=True
        )
        return sum(values), hypot(*errors)

    gvar.ranseed(1)
    lines = [(name, [measured(name, by_rule, e) for e in own]) for name, own in ERRORS.items()]
    lines.append(("vegas", [measured("vegas", by_vegas, each) for each in VEGAS_SAMPLES]))
    labels = "core-seconds, with the fits", "error of the three-loop total"
    PICTURE.write_text(log_log_chart("Error against time", lines, *labels).svg + "\n")


if __name__ == "__main__":
    main()
