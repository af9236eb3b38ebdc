"""What is said of the hadronic part of a, for some data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from amm_codegen.inputs.lattice_units import FERMI
from amm_codegen.observables.hadrons.answers import Amount, Answers, parts_of_order, total_of
from amm_codegen.observables.hadrons.correlators import tail_of
from amm_codegen.observables.hadrons.data import EDGE_OF_A_TIME_WINDOW, scale_of_delta_alpha
from amm_codegen.observables.hadrons.folding import Key
from amm_codegen.observables.hadrons.question import Question
from amm_codegen.reports.document import Document
from amm_codegen.reports.table import Name, Table
from amm_runtime.integrals.hadrons import Domain, Hadrons, Window
from amm_runtime.support.wording import counted, with_error

NAMES = {2: "LO", 3: "NLO", 4: "NNLO", 5: "N3LO"}
# The quantity, its place, the unit in which that is shown, and that unit in powers of GeV.
_WORDS = {
    Domain.ENERGY: ("R", "√s", "GeV", 1.0),
    Domain.TIME: ("G", "t", "fm", FERMI),
    Domain.SPACELIKE: ("Δα", "Q²", "GeV²", 1.0),
}
_NUMBERS = ("value", "error", "data_error", "assumed", "assumed_error")


class Share(NamedTuple):
    """In units of a. `assumed` is its part from beyond the data, whose error is in `error`."""

    part: str
    value: float
    error: float
    data_error: float
    assumed: float
    assumed_error: float


class Order(NamedTuple):
    loops: int  # with a hadronic bubble as one
    value: float
    error: float
    data_error: float
    parts: list[Share]
    assumed: float
    assumed_error: float

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"parts": [each._asdict() for each in self.parts]}


class InWindow(NamedTuple):
    window: str
    value: float
    error: float
    data_error: float
    orders: list[Order]


def _numbers(amount: Amount) -> dict[str, float]:
    return {key: getattr(amount, key) for key in _NUMBERS}


def _by_order(amounts: Mapping[Key, Amount]) -> dict[int, Amount]:
    return {loops: own for (loops, part), own in amounts.items() if part is None}


def orders_of(amounts: Mapping[Key, Amount]) -> list[Order]:
    def shares(loops: int) -> list[Share]:
        return [
            Share(p.value, **_numbers(own)) for p, own in parts_of_order(amounts, loops).items()
        ]

    return [Order(n, parts=shares(n), **_numbers(own)) for n, own in _by_order(amounts).items()]


def windows_of(answers: Answers) -> list[InWindow]:
    totals = {window: total_of(own) for window, own in answers.by_window.items()}
    return [
        InWindow(
            window.name, own.value, own.error, own.data_error, orders_of(answers.by_window[window])
        )
        for window, own in totals.items()
    ]


def _range(hadrons: Hadrons) -> list[float | None] | None:
    unit = _WORDS[hadrons.domain][3]
    return [end and end / unit for end in hadrons.range] if hadrons.range else None


def assumption(hadrons: Hadrons) -> str:
    """What is taken beyond the data."""
    if not hadrons.goes_on:
        return "0 outside"
    if hadrons.domain == Domain.ENERGY:
        return f"0 below and {hadrons.rows[-1, 1]:g} above"
    if hadrons.domain == Domain.SPACELIKE:
        scale = scale_of_delta_alpha(hadrons)[0]
        return f"beyond each end it goes on like ln(1 + Q²/M²), with M = {scale:.2g} GeV from a fit"
    after = "G is 0, since no row has a clear signal"
    if tail := tail_of(hadrons):
        start = hadrons.rows[tail.last, 0] / FERMI
        after = f"G is the exponential from its row at {start:.3g} fm, with {tail.energy:.3g} GeV"
    return f"before the first time t³G is a straight line, and after the last {after}"


def as_dict(question: Question, answers: Answers | None) -> dict[str, Any]:
    hadrons, amounts = question.hadrons, answers.amounts if answers else {}
    shifts = np.array([own.by_modes for own in _by_order(amounts).values()])
    windows = windows_of(answers) if answers else []
    return {
        **(_numbers(total_of(amounts)) if amounts else dict.fromkeys(_NUMBERS)),
        "orders": [each.to_dict() for each in orders_of(amounts)],
        "data_covariance": (shifts @ shifts.T).tolist() if amounts else None,
        "data_correlation": hadrons.correlation,
        "windows": [w._asdict() | {"orders": [o.to_dict() for o in w.orders]} for w in windows],
        "assumption": assumption(hadrons),
        "range": _range(hadrons),
        "columns": hadrons.columns or None,
    }


def _extent(hadrons: Hadrons) -> str:
    parts = [counted(len(hadrons.resonances), "narrow resonance")] if hadrons.resonances else []
    quantity, place, unit, _ = _WORDS[hadrons.domain]
    if ends := _range(hadrons):
        last = f"to {ends[1]:g} {unit}" if ends[1] else f"{unit} upwards"
        parts.insert(0, f"{quantity} at {place} = {ends[0]:g} {last}")
    return " and ".join(parts)


def _in_words(window: Window) -> str:
    _, place, unit, size = _WORDS[window.domain]
    last = f"to {window.end / size:g} {unit}" if window.end else f"{unit} upwards"
    return f"{window.name} is {place} = {window.start / size:g} {last}"


def _notes(hadrons: Hadrons, total: Amount) -> list[str]:
    notes = []
    if len(hadrons.rows):
        between = "linear in √s between them, and " if hadrons.domain == Domain.ENERGY else ""
        table = f"{hadrons.name or 'a table'}, {len(hadrons.rows)} rows"
        notes.append(f"{_WORDS[hadrons.domain][0]}: {table}; {between}{assumption(hadrons)}.")
    if total.assumed:
        share = with_error(
            100 * total.assumed / total.value, 100 * abs(total.assumed_error / total.value) or 0.01
        )
        notes.append(f"What is assumed beyond the data makes {share}% of the result.")
    if hadrons.columns:
        notes.append(f"Columns: {hadrons.columns}.")
    if total.data_error and hadrons.modes is None and len(hadrons.rows):
        notes.append(
            "Full correlation is the worst case: give --covariance, --bootstrap or --independent."
        )
    if hadrons.windows:
        is_in_time = hadrons.windows[0].domain == Domain.TIME
        edges = f", with edges of {EDGE_OF_A_TIME_WINDOW / FERMI:g} fm" if is_in_time else ""
        notes.append(f"Windows: {'; '.join(map(_in_words, hadrons.windows))}{edges}.")
    return notes


def _order_label(loops: int) -> str:
    return f"{loops}, {NAMES[loops]}"


def _tables(answers: Answers) -> list[Table]:
    def cells(own: Amount) -> list[str]:
        from_data = f"{own.data_error:.1e}" if own.data_error else ""
        return [
            with_error(own.value, own.error),
            from_data,
            f"{own.assumed:.2e}" if own.assumed else "",
        ]

    def sums(amounts: Mapping[Key, Amount]) -> list[list[str]]:
        rows = [[_order_label(n), *cells(own)] for n, own in _by_order(amounts).items()]
        return [*rows, ["all", *cells(total_of(amounts))]] if rows[1:] else rows

    amounts, header = answers.amounts, ["in a, with our error", "data's error", "of it assumed"]
    parts = [
        [_order_label(loops), part.value, *cells(own)]
        for loops in _by_order(amounts)
        for part, own in parts_of_order(amounts, loops).items()
        if loops > min(NAMES)
    ]
    windows = [[w.name, *row] for w, own in answers.by_window.items() for row in sums(own)]
    tables = [
        Table("By order", ["loops", *header], sums(amounts), name=Name.ORDERS),
        Table(
            "By window",
            ["window", "loops", *header],
            windows if len(answers.by_window) > 1 else [],
            2,
            name=Name.WINDOWS,
        ),
        Table("By part", ["loops", "part", *header], parts, 2, name=Name.PARTS),
    ]
    return [table.without_empty_columns() for table in tables]


def _sheet(answers: Answers) -> list[dict[str, Any]]:
    def rows_of(amounts: Mapping[Key, Amount]) -> list[dict[str, Any]]:
        rows = []
        for loops, whole in _by_order(amounts).items():
            parts = {"all": whole} | {
                p.value: own for p, own in parts_of_order(amounts, loops).items()
            }
            rows += [{"loops": loops, "part": part, **_numbers(own)} for part, own in parts.items()]
        return [*rows, {"loops": "all", "part": "all", **_numbers(total_of(amounts))}]

    about = {"from": _extent(answers.question.hadrons)}
    rows = [row | about for row in rows_of(answers.amounts)]
    for window, own in answers.by_window.items():
        rows += [row | about | {"window": window.name} for row in rows_of(own)]
    return rows


def filled(document: Document, answers: Answers) -> Document:
    question, total = answers.question, total_of(answers.amounts)
    hadrons = question.hadrons
    value = with_error(total.value, total.error, *filter(None, [total.data_error]))
    names = " + ".join(each.name for each in hadrons.windows)
    where = f", in the window {names}" if names else ""
    errors = [f"integration {total.folded.error:.1e}"]
    errors += [f"assumptions {total.assumed_error:.1e}"] if total.assumed_error else []
    quantity = _WORDS[hadrons.domain][0]
    errors += (
        [f"{quantity} {total.data_error:.1e} {hadrons.correlation}"] if total.data_error else []
    )
    return replace(
        document,
        subject=document.subject._replace(text=document.subject.text + where),
        headline=[
            f"Hadronic vacuum polarisation adds {value} to a_{question.lepton}{where}, through "
            f"{counted(question.loops, 'loop')}, from {_extent(hadrons)}",
            f"Errors: {', '.join(errors)}",
        ],
        tables=_tables(answers),
        notes=_notes(hadrons, total),
        sheet=_sheet(answers),
    )
