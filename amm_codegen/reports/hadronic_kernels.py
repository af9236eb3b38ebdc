"""What is said of the kernels K(s), f(t) and κ(x)."""

from collections import defaultdict
from dataclasses import replace
from math import exp, log
from typing import Any, NamedTuple

from amm_codegen.inputs.lattice_units import FERMI
from amm_codegen.observables.hadrons.answers import Answers, Kernel
from amm_codegen.observables.hadrons.question import Question
from amm_codegen.observables.hadrons.windows import MOST_STARVED
from amm_codegen.reports.charts import Point, log_log_chart
from amm_codegen.reports.document import Document
from amm_codegen.reports.hadronic_orders import NAMES
from amm_codegen.reports.table import Name, Table
from amm_runtime.integrals.hadrons import Domain
from amm_runtime.support.wording import counted, with_error


class _Words(NamedTuple):
    kernel: str
    place: str
    size: float  # of that place's unit, in powers of GeV
    key: str  # in JSON
    columns: tuple[str, str]  # in CSV
    meaning: str


_WORDS = {
    Domain.ENERGY: _Words(
        "K(s)", "√s in GeV", 1.0, "energy", ("sqrt_s_GeV", "K"),
        "R is (α/π)^loops / 3 × ∫ (ds/s) R(s) K(s).",
    ),
    Domain.TIME: _Words(
        "f(t) in 1/GeV²", "t in fm", FERMI, "time", ("t_fm", "f"),
        "G is (α/π)^loops × ∫ dt G(t) f(t), with G in GeV³ and dt in 1/GeV.",
    ),
    Domain.SPACELIKE: _Words(
        "κ(x)", "x", 1.0, "x", ("x", "kappa"),
        "Δα is (α/π)^loops × (π/α) ∫ dx κ(x) Δα(−Q²), at Q² = m² x²/(1 − x).",
    ),
}  # fmt: skip


def _place(question: Question, kernel: Kernel) -> float:
    size = _WORDS[question.hadrons.domain].size
    return kernel.at if size == 1 else float(f"{kernel.at / size:.14g}")


def _spectra(answers: Answers) -> list[float]:
    """The range of √s in GeV in which the samples of every order lie."""
    middles, reach = [pool.middles for pool in answers.pools], log(MOST_STARVED)
    ends = max(own[0] for own in middles) - reach, min(own[-1] for own in middles) + reach
    return [float(f"{answers.question.unit * exp(end / 2):.2g}") for end in ends]


def as_dict(question: Question, answers: Answers | None) -> dict[str, Any]:
    key = _WORDS[question.hadrons.domain].key
    kernels = [
        {"loops": each.loops, key: _place(question, each), "value": each.value, "error": each.error}
        for each in (answers.kernels if answers else ())
    ]
    return {"kernels": kernels, "spectra": _spectra(answers) if answers else None}


def filled(document: Document, answers: Answers) -> Document:
    question, by_place = answers.question, defaultdict(list)
    words, orders = _WORDS[question.hadrons.domain], question.orders
    for kernel in answers.kernels:
        by_place[_place(question, kernel)].append(kernel)
    rows = [
        [f"{at:g}", *(with_error(k.value, k.error) for k in own)] for at, own in by_place.items()
    ]
    header = [words.place, *(counted(n, "loop") for n in orders)]
    place, letter = words.columns
    sheet = [
        {place: at}
        | {
            key: x
            for k in own
            for key, x in ((f"{letter}{k.loops}", k.value), (f"{letter}{k.loops}_error", k.error))
        }
        for at, own in by_place.items()
    ]
    series = [
        (
            f"{n} loops, {NAMES[n]}",
            [Point(at, own[i].value, own[i].error) for at, own in by_place.items()],
        )
        for i, n in enumerate(orders)
    ]
    chart = log_log_chart(
        words.kernel,
        series,
        words.place,
        f"size of {words.kernel}",
        is_log_x=question.hadrons.domain == Domain.ENERGY,
    )
    notes = [f"An order's part that is linear in {words.meaning}"]
    if question.hadrons.domain != Domain.ENERGY:
        low, high = _spectra(answers)
        notes.append(
            f"It is fitted to K(s), and holds for any spectrum that lies between √s = {low:g} and "
            f"{high:g} GeV. Its integrals with those are far more precise than its single points, "
            "whose errors cancel there."
        )
    return replace(
        document,
        headline=[f"The {question.lepton.word}'s hadronic kernels through {question.loops} loops"],
        tables=[Table(f"The kernels {words.kernel}", header, rows, labels=0, name=Name.KERNELS)],
        notes=notes,
        sheet=sheet,
        charts=[chart],
    )
