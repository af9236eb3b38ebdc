"""What `hadronic` returns: the part of a by order, or the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot
from typing import Any, NamedTuple

from amm_codegen.observables.hadrons.question import Question
from amm_codegen.observables.hadrons.sums import Folded, Sums, refolded
from amm_codegen.reports.cautions import disagreement_lines, doubt_lines
from amm_codegen.reports.charts import Chart, Point, log_log_chart
from amm_codegen.reports.content import effort, origin
from amm_codegen.reports.document import Document, Shown, Subject, recipe_of
from amm_codegen.reports.ending import remarks, stop_line
from amm_codegen.reports.table import Name, Table
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.disagreements import Disagreement, disagreements, scales_of
from amm_runtime.results.merging import parts_of
from amm_runtime.results.result import Result
from amm_runtime.results.summary import summarise
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.support.wording import counted, with_error

_NAMES = {2: "LO", 3: "NLO", 4: "NNLO", 5: "N3LO"}
_LEFT_OUT = "Hadronic light by light is not part of this."
_MEANING_OF_K = "An order's part that is linear in R is (α/π)^loops / 3 × ∫ (ds/s) R(s) K(s)."


class Share(NamedTuple):
    """In units of a."""

    part: str
    value: float
    error: float
    data_error: float


class Order(NamedTuple):
    loops: int  # with a hadronic bubble as one
    value: float
    error: float
    data_error: float
    parts: list[Share]


class Kernel(NamedTuple):
    loops: int
    energy: float  # √s in GeV
    value: float
    error: float


@dataclass(frozen=True, repr=False)
class Hadronic(Shown):
    """`error` is ours, and `data_error` that of R. With kernels there is no value.

    Nor is there any if an interrupt came before every integral had samples.
    """

    question: Question
    runs: Sequence[RunState]
    stopped_by: str | None = None
    limits: Limits | None = None
    command: str = ""  # if no run holds it
    missed: float = 0.0  # the share of R that the samples do not reach

    @cached_property
    def _needed(self) -> list[RunState]:
        needs = self.question.needs
        return [
            replace(run, states=[s for s in run.states if needs(s.integral)]) for run in self.runs
        ]

    @cached_property
    def _result(self) -> Result:
        """Its values are those of each run's own fold, and mean nothing here."""
        return summarise(self._needed, self.stopped_by, self.limits)

    @cached_property
    def _sums(self) -> Sums | None:
        if self._result.missing:
            return None
        states = [state for run in self._needed for state in run.states if state.tally.count]
        folding = self.question.folding(state.integral for state in states)
        return self.question.sums(states, folding, scales_of(self._disagreements))

    @cached_property
    def _disagreements(self) -> list[Disagreement]:
        """Each run's spectra are folded alike for this, whatever R it was made for."""
        parts = parts_of(self._needed)
        if self._result.missing or all(len(own) < 2 for own in parts.values()):
            return []
        folds = self.question.folds(list(parts))
        return disagreements({
            each: {name: refolded(state, folds[each]) for name, state in own.items()}
            for each, own in parts.items()
        })  # fmt: skip

    def _numbers(self, found: Sequence[Folded]) -> tuple[float, float, float]:
        """The data's error is half of what lies between the highest R and the lowest."""
        middle, *ends = found
        error = hypot(middle.error, middle.value * self.missed / (1 - self.missed))
        return middle.value, error, abs(ends[0].value - ends[1].value) / 2 if ends else 0.0

    @property
    def orders(self) -> list[Order]:
        if not (sums := self._sums) or self.question.is_for_kernels:
            return []

        def shares(loops: int) -> list[Share]:
            return [
                Share(part.value, *self._numbers(own)) for part, own in sums.parts_of(loops).items()
            ]

        return [
            Order(loops, *self._numbers(sums.of(loops)), shares(loops)) for loops in sums.orders
        ]

    @property
    def kernels(self) -> list[Kernel]:
        if not (sums := self._sums) or not self.question.is_for_kernels:
            return []
        return [
            Kernel(loops, energy, each.value, each.error)
            for loops in sums.orders
            for energy, each in zip(self.question.hadrons.energies, sums.of(loops), strict=True)
        ]

    @property
    def _total(self) -> tuple[float, float, float] | tuple[None, None, None]:
        if not (sums := self._sums) or self.question.is_for_kernels:
            return None, None, None
        return self._numbers(sums.of(*sums.orders))

    @property
    def value(self) -> float | None:
        return self._total[0]

    @property
    def error(self) -> float | None:
        return self._total[1]

    @property
    def data_error(self) -> float | None:
        return self._total[2]

    def _limited(self) -> list[tuple[Folded, float]]:
        """Each number that this sitting's limits apply to, with the error that it should have."""
        if not (self._sums and self.limits):
            return []
        sums, own = self._sums, self.runs[-1].states
        if len(self.runs) > 1:
            sums = self.question.sums(own, self.question.folding(s.integral for s in own))
        totals = [sums.of(*sums.orders)] if self.limits.coupling else map(sums.of, sums.orders)
        return [pair for each in totals for pair in self.question.wanted_errors(each, self.limits)]

    @property
    def error_reached(self) -> bool | None:
        if not (self.limits and (self.limits.error or self.limits.relative_error)):
            return None
        return bool(self._sums) and all(each.error <= wanted for each, wanted in self._limited())

    @property
    def _commands(self) -> list[str]:
        return [*self._result.commands, *filter(None, [self.command])]

    def to_dict(self) -> dict[str, Any]:
        question, result = self.question, self._result
        found: dict[str, Any] = {"kernels": [each._asdict() for each in self.kernels]}
        if not question.is_for_kernels:
            orders = [o._asdict() | {"parts": [p._asdict() for p in o.parts]} for o in self.orders]
            found = dict(zip(("value", "error", "data_error"), self._total, strict=True))
            found["orders"] = orders
            found["range"] = question.hadrons.range and list(question.hadrons.range)
            found["columns"] = question.hadrons.columns or None
        of_the_run = ("samples", "seconds", "unresolved", "date", "version", "seeds", "stopped_by")
        return {
            **found,
            "lepton": question.lepton.value,
            "loops": question.loops,
            **{key: getattr(result, key) for key in of_the_run},
            "error_reached": self.error_reached,
            "disagreements": [each.to_dict() for each in self._disagreements],
            "constants": question.constants.to_dict(),
            "commands": self._commands,
        }

    def _order_table(self) -> Table:
        def cells(label: str, name: str, own: Order | Share) -> list[str]:
            from_data = f"{own.data_error:.1e}" if own.data_error else ""
            return [label, name, with_error(own.value, own.error), from_data]

        rows = []
        for order in self.orders:
            rows.append(cells(f"{order.loops}, {_NAMES[order.loops]}", "all", order))
            rows += [cells("", part.part, part) for part in order.parts if order.parts[1:]]
        header = ["loops", "part", "in a", "error from R"]
        return Table(
            "Hadronic vacuum polarisation", header, rows, 2, name=Name.ORDERS
        ).without_empty_columns()

    def _by_energy(self) -> dict[float, list[Kernel]]:
        found: dict[float, list[Kernel]] = {}
        for kernel in self.kernels:
            found.setdefault(kernel.energy, []).append(kernel)
        return found

    def _kernel_table(self) -> Table:
        rows = [
            [f"{energy:g}", *(with_error(each.value, each.error) for each in own)]
            for energy, own in self._by_energy().items()
        ]
        header = ["√s in GeV", *(counted(n, "loop") for n in self.question.orders)]
        return Table("The kernels K(s)", header, rows, labels=0, name=Name.KERNELS)

    def _chart(self) -> Chart:
        series = [
            (
                f"{n} loops, {_NAMES[n]}",
                [Point(*each[1:]) for each in self.kernels if each.loops == n],
            )
            for n in self.question.orders
        ]
        up = f"size of the {self.question.lepton.word}'s kernel K(s)"
        return log_log_chart("The kernels", series, "√s, in GeV", up)

    def _sheet(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = []
        for energy, own in self._by_energy().items():
            pairs = ({f"K{k.loops}": k.value, f"K{k.loops}_error": k.error} for k in own)
            rows.append({"sqrt_s_GeV": energy} | {k: v for pair in pairs for k, v in pair.items()})
        for order in self.orders:
            shares = [Share("all", *order[1:4]), *order.parts]
            rows += [{"loops": order.loops, **share._asdict()} for share in shares]
        if self.orders:
            rows.append(
                {"loops": "all", **dict(zip(Share._fields, ("all", *self._total), strict=True))}
            )
        about = {"lepton": self.question.lepton.word, **recipe_of(self._result)}
        if self.orders:
            about["from"] = self._extent()
        about |= {
            "constants": self.question.constants.text(),
            "command": " && ".join(self._commands),
        }
        return [row | about for row in rows]

    def _first_line(self) -> str:
        question = self.question
        through = f"through {counted(question.loops, 'loop')}"
        if self.value is None or self.error is None:
            state = "" if self._sums else ", with no value yet"
            return f"The {question.lepton.word}'s hadronic kernels {through}{state}"
        total = with_error(self.value, self.error, *filter(None, [self.data_error]))
        return (
            f"Hadronic vacuum polarisation adds {total} to a_{question.lepton}, {through}, from "
            f"{self._extent()}"
        )

    def _extent(self) -> str:
        hadrons = self.question.hadrons
        parts = [counted(len(hadrons.resonances), "narrow resonance")] if hadrons.resonances else []
        if ends := hadrons.range:
            last = f"to {ends[1]:g} GeV" if ends[1] else "GeV upwards"
            parts.insert(0, f"R at √s = {ends[0]:g} {last}")
        return " and ".join(parts)

    def _about_r(self) -> list[str]:
        hadrons, rows = self.question.hadrons, self.question.hadrons.rows
        if not len(rows):
            return [_MEANING_OF_K] if self.question.is_for_kernels else []
        beyond = f"0 below and {rows[-1, 1]:g} above" if hadrons.goes_on else "and 0 outside"
        about = (
            f"R: {hadrons.name or 'a table'}, {len(rows)} rows from {rows[0, 0]:g} to "
            f"{rows[-1, 0]:g} GeV: linear in √s between them, {beyond}."
        )
        return [about, f"Columns: {hadrons.columns}."] if hadrons.columns else [about]

    def _warnings(self) -> list[str]:
        result, limits = self._result, self.limits
        if result.missing:
            return [f"There is no total yet: integrals without samples: {len(result.missing)}."]
        question, lines = self.question, disagreement_lines(self._disagreements)
        if self.missed:
            lines.append(
                f"The samples do not reach a part of R that is about {self.missed:.2g} of the "
                "leading order. The errors allow for it, and a new run would take it in."
            )
        folds = limits.folds if limits and len(self.runs) == 1 else None
        folds = folds or question.folds([row.integral for row in result.graphs])
        for order in question.orders:
            rows = [row for row in result.graphs if row.integral.order == order]
            error = sum((folds[row.integral].scale * row.error) ** 2 for row in rows) ** 0.5
            lines += doubt_lines(rows, _NAMES[order], error, lambda r: folds[r.integral].scale)
        return lines

    def _ending(self) -> list[str]:
        if not (self.stopped_by and self.limits):
            return []
        targets = [
            (Estimate(each.value, each.error**2), wanted) for each, wanted in self._limited()
        ]
        totals, is_the_total = [each for each, _ in targets], len(targets) == len(self.runs) == 1
        line = stop_line(self.stopped_by, self.limits, totals, is_the_total)
        return [line, *remarks(self.limits, targets)]

    def document(self) -> Document:
        from_data = f", R {self.data_error:.1e} if fully correlated" if self.data_error else ""
        errors = f"Errors: integration {self.error:.1e}{from_data}; " if self.error else ""
        constants = f"Constants: {self.question.constants.text()}"
        lepton, loops = self.question.lepton, self.question.loops
        what = f"hadronic vacuum polarisation in the {lepton.word}'s anomaly"
        what = f"The kernels of the {what}" if self.question.is_for_kernels else f"The {what}"
        return Document(
            subject=Subject(f"{what}, through {loops} loops", f"hadronic-{lepton}-{loops}"),
            headline=[self._first_line(), errors + effort(self._result)],
            tables=[self._order_table(), self._kernel_table()],
            notes=[*self._about_r(), _LEFT_OUT, constants, origin(self._result)],
            commands=self._commands,
            sheet=self._sheet(),
            charts=[self._chart()],
            warnings=self._warnings(),
            ending=self._ending(),
        )

    def __repr__(self) -> str:
        return f"<{self._first_line()}>"
