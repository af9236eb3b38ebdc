"""`amm paper`: integrates the graphs of arXiv:1807.05281."""

from amm_codegen.catalogue.paper_values import LAST_WHOLE_ORDER, SUMMARIES
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.inputs.options import bad_option
from amm_codegen.jobs import job
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.running import carry_out
from amm_codegen.jobs.settings import PaperOptions
from amm_codegen.reports.paper_report import PaperTables
from amm_codegen.support.progress import Progress


def compute_paper(options: job.Options, machines: Machines, progress: Progress) -> PaperTables:
    if (stored := job.stored_run(options["run"])) and not options["loops"]:
        options = job.with_stored_limits(options, job.stored_options(PaperOptions, stored))
        options["loops"] = sorted({state.integral.loops for state in stored.states})
    orders = options["loops"] or SUMMARIES
    for loops in (each for each in orders if each not in SUMMARIES):
        raise bad_option("--loops", loops, "is none of the paper's orders, 2 to 6")
    choice = {
        "loops": [each for each in orders if each <= LAST_WHOLE_ORDER] or None,
        "ladder": [each for each in orders if each > LAST_WHOLE_ORDER] or None,
    }
    whole = job.job_from(PaperOptions, options, chosen_integrals(choice), None)
    return carry_out(whole, machines, progress, lambda _, result: PaperTables(result))
