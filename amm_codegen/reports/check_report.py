"""What `check` returns: pairs of values that must agree, and whether they do."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import fsum
from typing import Any, NamedTuple

from amm_codegen.reports.charts import pull_chart
from amm_codegen.reports.document import Document, Shown
from amm_codegen.reports.table import Name, Table
from amm_runtime.statistics.estimates import Estimate, added
from amm_runtime.support.wording import counted, with_error

_LEAST_CHANCE = 0.001  # that sound results differ as much
_PAIRS_SHOWN, _PAIRS_OF_MANY = 40, 5


class Pair(NamedTuple):
    label: str
    first: Estimate
    second: Estimate
    difference: Estimate

    @classmethod
    def independent(cls, label: str, first: Estimate, second: Estimate) -> "Pair":
        return cls(label, first, second, added([first, second.times(-1)]))

    @property
    def pull(self) -> float:
        return self.difference.value / self.difference.error

    def cells(self) -> list[str]:
        sides = self.first, self.second, self.difference
        return [self.label, *(with_error(e.value, e.error) for e in sides), f"{self.pull:+.1f}"]

    def to_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "value": self.first.value,
            "error": self.first.error,
            "other_value": self.second.value,
            "other_error": self.second.error,
            "difference": self.difference.value,
            "difference_error": self.difference.error,
            "pull": self.pull,
        }


@dataclass(frozen=True, repr=False)
class Trial:
    kind: str
    title: str
    header: tuple[str, str, str]  # what a pair is, and its two sides
    pairs: list[Pair]
    adds_up: bool = True  # whether the pairs are parts of one sum

    @property
    def total(self) -> Pair | None:
        sides = zip(*(pair[1:] for pair in self.pairs), strict=True)
        return Pair("sum", *map(added, sides)) if self.adds_up or not self.pairs[1:] else None

    @property
    def chi_square(self) -> float:
        return fsum(pair.pull**2 for pair in self.pairs)

    @property
    def ok(self) -> bool:
        from scipy.special import chdtrc  # slow to import

        of_the_sum = chdtrc(1, self.total.pull**2) if self.total else 1
        return bool(min(of_the_sum, chdtrc(len(self.pairs), self.chi_square)) >= _LEAST_CHANCE)

    def summary(self) -> list[str]:
        apart = self.total.cells()[-2:] if self.total else ["", ""]
        outcome = "agrees" if self.ok else "DISAGREES"
        return [self.title, outcome, f"{self.chi_square:.1f} for {len(self.pairs)}", *apart]

    def table(self) -> Table:
        pairs, title = self.pairs, self.title
        if len(pairs) > _PAIRS_SHOWN:
            pairs = sorted(pairs, key=lambda pair: -abs(pair.pull))[:_PAIRS_OF_MANY]
            title += f": the largest pulls of {len(self.pairs)}"
        rows = [pair.cells() for pair in [*pairs, self.total if pairs[1:] else None] if pair]
        return Table(title, [*self.header, "difference", "pull"], rows, name=Name.PULLS)

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "title": self.title,
            "ok": self.ok,
            "chi_square": self.chi_square,
            "sum": self.total and self.total.to_dict(),
            "pairs": [pair.to_dict() for pair in self.pairs],
        }

    def __repr__(self) -> str:
        return f"<{': '.join(self.summary()[:2])}>"


@dataclass(frozen=True, repr=False)
class Check(Shown):
    name: str  # of the run
    report: Document  # the run's own
    command: str
    trials: list[Trial] = field(default_factory=list)
    remarks: Sequence[str] = ()

    @property
    def ok(self) -> bool:
        return all(trial.ok for trial in self.trials)

    def to_dict(self) -> dict[str, Any]:
        return {
            "run": self.name,
            "ok": self.ok,
            "trials": [trial.to_dict() for trial in self.trials],
            "remarks": list(self.remarks),
            "warnings": self.report.warnings,
        }

    def _verdict(self) -> str:
        if not self.trials:
            return f"{self.name} has not been checked: there is nothing to compare"
        if failed := sum(not trial.ok for trial in self.trials):
            return f"{self.name} FAILS {failed} of {counted(len(self.trials), 'check')}"
        return f"{self.name} passes {counted(len(self.trials), 'check')}"

    def document(self) -> Document:
        header = ["check", "outcome", "χ²", "difference of the sums", "pull"]
        rows = [trial.summary() for trial in self.trials]
        summary = Table("Checks", header, rows, labels=2, name=Name.CHECKS)
        every = [(trial, pair) for trial in self.trials for pair in trial.pairs]
        pulls = [(f"{trial.kind}: {pair.label}", pair.pull) for trial, pair in every]
        criterion = f"A check fails if its χ² or its sum has a chance below {_LEAST_CHANCE:.1%}."
        return Document(
            subject=self.report.subject._replace(key=f"{self.report.subject.key}-checked"),
            headline=[self._verdict(), self.report.headline[0]],
            tables=[summary.without_empty_columns(), *(each.table() for each in self.trials)],
            notes=[*self.remarks, criterion, self.report.subject.text],
            commands=[self.command],
            sheet=[{"check": t.title, **p.to_dict(), "command": self.command} for t, p in every],
            charts=[pull_chart("Pulls of the checks", pulls, "the other")],
            warnings=self.report.warnings,
        )

    def __repr__(self) -> str:
        return f"<{self._verdict()}>"
