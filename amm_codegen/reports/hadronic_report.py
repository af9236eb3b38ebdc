"""What `hadronic` returns: the part of a by order, or the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from amm_codegen.observables.hadrons.answers import Amount, Answers, Kernel, total_of
from amm_codegen.observables.hadrons.folding import Folded
from amm_codegen.observables.hadrons.pools import Pool, pools_of, refolded
from amm_codegen.observables.hadrons.question import Question
from amm_codegen.observables.hadrons.stored_kernels import Origin, stored_kernels
from amm_codegen.reports import hadronic_kernels, hadronic_orders
from amm_codegen.reports.cautions import disagreement_lines, doubt_lines
from amm_codegen.reports.document import Document, Shown, Subject
from amm_codegen.reports.ending import remarks, stop_line
from amm_codegen.reports.hadronic_orders import NAMES, InWindow, Order
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.disagreements import Disagreement, disagreements, scales_of
from amm_runtime.results.merging import parts_of
from amm_runtime.results.result import Result
from amm_runtime.results.summary import summarise
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.support.wording import plural

_LEFT_OUT = "Hadronic light by light is not part of this."


@dataclass(frozen=True, repr=False)
class Hadronic(Shown):
    """`error` is ours, and `data_error` that of the data. With kernels there is no value.

    Nor is there any if an interrupt came before every integral had samples.
    """

    question: Question
    runs: Sequence[RunState]  # without any, it is from our stored kernels
    stopped_by: str | None = None
    limits: Limits | None = None
    command: str = ""  # if no run holds it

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
    def _disagreements(self) -> list[Disagreement]:
        """Each run's spectra are folded alike for this, whatever data it was made for."""
        parts = parts_of(self._needed)
        if all(len(own) < 2 for own in parts.values()) or self._result.missing:
            return []
        as_they_are = pools_of({each: [*own.values()] for each, own in parts.items()}, {})
        folds = self.question.folds(list(parts), as_they_are)
        return disagreements({
            each: {name: refolded(state, folds[each]) for name, state in own.items()}
            for each, own in parts.items()
        })  # fmt: skip

    def _pools(self, runs: Sequence[RunState]) -> list[Pool]:
        parts = {each: list(own.values()) for each, own in parts_of(runs).items()}
        return pools_of(parts, scales_of(self._disagreements))

    @cached_property
    def answers(self) -> Answers | None:
        if not self.runs:
            return Answers(self.question, stored_kernels()[0])
        return None if self._result.missing else Answers(self.question, self._pools(self._needed))

    @property
    def origin(self) -> Origin:
        return Origin.of(self._result) if self.runs else stored_kernels()[1]

    @property
    def _with_data(self) -> Answers | None:
        return None if self.question.is_for_kernels else self.answers

    @property
    def orders(self) -> list[Order]:
        return hadronic_orders.orders_of(self._with_data.amounts) if self._with_data else []

    @property
    def windows(self) -> list[InWindow]:
        return hadronic_orders.windows_of(self._with_data) if self._with_data else []

    @property
    def kernels(self) -> list[Kernel]:
        return self.answers.kernels if self.answers and self.question.is_for_kernels else []

    @property
    def _total(self) -> Amount | None:
        return total_of(self._with_data.amounts) if self._with_data else None

    @property
    def value(self) -> float | None:
        return self._total.value if self._total else None

    @property
    def error(self) -> float | None:
        return self._total.error if self._total else None

    @property
    def data_error(self) -> float | None:
        return self._total.data_error if self._total else None

    def _limited(self) -> list[tuple[Folded, float]]:
        """Each number that this sitting's limits apply to, with the error that it should have."""
        if not (self.answers and self.limits):
            return []
        own = Answers(self.question, self._pools(self.runs[-1:])) if self.runs[1:] else self.answers
        return own.limited(self.limits)

    @property
    def error_reached(self) -> bool | None:
        if not (self.limits and (self.limits.error or self.limits.relative_error)):
            return None
        return bool(self.answers) and all(each.error <= wanted for each, wanted in self._limited())

    @property
    def _commands(self) -> list[str]:
        return [*(self.origin.commands if self.runs else ()), *filter(None, [self.command])]

    def to_dict(self) -> dict[str, Any]:
        question = self.question
        if question.is_for_kernels:
            found = hadronic_kernels.as_dict(question, self.answers)
        else:
            found = hadronic_orders.as_dict(question, self.answers)
        of_the_samples = ("samples", "seconds", "unresolved", "date", "version", "seeds")
        return {
            **found,
            "lepton": question.lepton.value,
            "loops": question.loops,
            **{key: getattr(self.origin, key) for key in of_the_samples},
            "from_records": not self.runs,
            "stopped_by": self.stopped_by,
            "error_reached": self.error_reached,
            "disagreements": [each.to_dict() for each in self._disagreements],
            "constants": question.constants.to_dict(),
            "commands": self._commands,
        }

    def _warnings(self) -> list[str]:
        if not self.runs:
            return []
        result, limits = self._result, self.limits
        if result.missing:
            return [f"There is no total yet: integrals without samples: {len(result.missing)}."]
        question, lines = self.question, disagreement_lines(self._disagreements)
        folds = limits.folds if limits and len(self.runs) == 1 else None
        folds = folds or question.folds([row.integral for row in result.graphs])
        for order in question.orders:
            rows = [row for row in result.graphs if row.integral.order == order]
            error = sum((folds[row.integral].scale * row.error) ** 2 for row in rows) ** 0.5
            lines += doubt_lines(rows, NAMES[order], error, lambda r: folds[r.integral].scale)
        return lines

    def _ending(self) -> list[str]:
        if not self.limits:
            return []
        targets = [
            (Estimate(each.value, each.error**2), wanted) for each, wanted in self._limited()
        ]
        if not (self.runs and self.stopped_by):
            return remarks(self.limits, targets)
        is_the_total = len(targets) == len(self.runs) == 1 and not self.question.hadrons.windows
        line = stop_line(self.stopped_by, self.limits, [each for each, _ in targets], is_the_total)
        return [line, *remarks(self.limits, targets)]

    def _subject(self) -> Subject:
        lepton, loops = self.question.lepton, self.question.loops
        what = f"hadronic vacuum polarisation in the {lepton.word}'s anomaly, through {loops} loops"
        if self.question.is_for_kernels:
            return Subject(
                f"The kernels of the {what}",
                f"kernels-{lepton}-{loops}-{self.question.hadrons.domain}",
            )
        return Subject(f"The {what}", f"hadronic-{lepton}-{loops}")

    def document(self) -> Document:
        question, origin = self.question, self.origin
        kind = hadronic_kernels if question.is_for_kernels else hadronic_orders
        seeds = f"{plural(len(origin.seeds), 'seed')}: {', '.join(map(str, origin.seeds))}"
        effort = f"{origin.samples:.3g} samples in {origin.seconds:.1f} s"
        about = {"lepton": question.lepton.word, "constants": question.constants.text()}
        about |= {"seeds": " ".join(map(str, origin.seeds)), "command": " && ".join(self._commands)}
        own = Document(
            self._subject(),
            [f"The {question.lepton.word}'s hadronic part has no value yet"],
            [],
            [],
            [],
            [],
        )
        own = kind.filled(own, self.answers) if self.answers else own
        return replace(
            own,
            headline=[
                own.headline[0],
                "; ".join([*own.headline[1:], effort if self.runs else "by our stored kernels"]),
            ],
            notes=[
                *own.notes,
                _LEFT_OUT,
                f"Constants: {question.constants.text()}",
                f"Samples: {seeds}; amm-codegen {origin.version}, {(origin.date or '')[:10]}",
            ],
            commands=self._commands,
            sheet=[row | about for row in own.sheet],
            warnings=self._warnings(),
            ending=self._ending(),
        )

    def __repr__(self) -> str:
        return f"<{self.document().headline[0]}>"
