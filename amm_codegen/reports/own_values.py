"""`--compare`: a user's own values of sets and terms, beside a result's."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import fsum, hypot
from typing import Any

from amm_codegen.catalogue.groups import size_of, term_label
from amm_codegen.catalogue.leptons import Lepton, Term
from amm_codegen.catalogue.value_files import OwnValue, OwnValues
from amm_codegen.reports.cautions import about_marked, disagreement_lines, marked
from amm_codegen.reports.charts import pull_chart
from amm_codegen.reports.content import origin
from amm_codegen.reports.document import Document, Shown, recipe_of
from amm_codegen.reports.table import Name, Table
from amm_runtime.integrals.integral import Group
from amm_runtime.results.result import Result
from amm_runtime.results.rows import IntegralRow, Subtotal
from amm_runtime.results.schemes import counted_twice
from amm_runtime.statistics.estimates import pull_between
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import counted, first_few, with_error

_NOTABLE, _NAMED = 3, 4


def _term(own: OwnValue) -> str:
    return "all terms" if own.others is None else term_label(own.others)


def _title(own: OwnValue) -> str:
    return f"{own.loops} loops, {own.set + ' in ' if own.set else ''}{_term(own)}"


@dataclass(frozen=True, repr=False)
class Difference:
    ours: Subtotal
    theirs: OwnValue
    rows: list[IntegralRow]
    sets: str  # in words

    @property
    def difference(self) -> float:
        return self.ours.value - self.theirs.value

    @property
    def pull(self) -> float:
        return pull_between(self.ours, self.theirs)

    def cells(self) -> list[str]:
        ours, theirs = self.ours, self.theirs
        apart = with_error(self.difference, hypot(ours.error, theirs.error))
        values = marked(ours), with_error(theirs.value, theirs.error), apart, f"{self.pull:+.1f}"
        return [str(theirs.loops), self.sets, _term(theirs), *values]

    def to_dict(self) -> dict[str, Any]:
        ours, theirs = self.ours, self.theirs
        return {
            "loops": theirs.loops,
            "set": theirs.set,
            "with": "all" if theirs.others is None else list(theirs.others),
            "value": ours.value,
            "error": ours.error,
            "their_value": theirs.value,
            "their_error": theirs.error,
            "difference": self.difference,
            "pull": self.pull,
        }

    def __repr__(self) -> str:
        return f"<{_title(self.theirs)}: pull {self.pull:+.1f}>"


def _largest_first(found: list[Difference]) -> list[Difference]:
    return sorted(found, key=lambda each: -abs(each.pull))


@dataclass(frozen=True, repr=False)
class Compared(Shown):
    outcome: Shown
    result: Result
    own: OwnValues

    @cached_property
    def _rows(self) -> dict[int, list[IntegralRow]]:
        """By order. Masses that were given as numbers belong to no term."""
        twice, found = (
            counted_twice([row.integral for row in self.result.graphs]),
            defaultdict(list),
        )
        for row in self.result.graphs:
            if row.integral not in twice and not row.integral.identity.scope.masses:
                found[row.loops].append(row)
        return found

    def _lepton(self, own: OwnValue) -> Lepton:
        leptons = {row.integral.identity.lepton for row in self.result.graphs} - {""}
        if leptons and not own.lepton and own.others != () and len(leptons) > 1:
            raise AmmError(
                f"the runs are of several leptons, so {self.own.name} needs a column `lepton`"
            )
        return own.lepton or Lepton(min(leptons, default=Lepton.E))

    def _difference(self, own: OwnValue) -> Difference | None:
        """None unless the result has all of that sum."""
        term = Term(self._lepton(own), own.others)
        rows = [
            row
            for row in self._rows.get(own.loops, ())
            if row.integral.identity.lepton in ("", term.lepton)
            and own.others in (None, row.integral.identity.term)
            and own.set in (None, row.integral.invariant_sum.keys["set"])
        ]
        if not rows or sum(row.integral.share for row in rows) != size_of(own.loops, term, own.set):
            return None
        ours = Subtotal.of(Group("known sum", own.loops, _title(own)), rows)
        return Difference(ours, own, rows, own.set or "all")

    @cached_property
    def _matches(self) -> dict[OwnValue, Difference | None]:
        return {own: self._difference(own) for own in self.own.rows}

    @property
    def sets(self) -> list[Difference]:
        return _largest_first([each for each in self._matches.values() if each and each.theirs.set])

    def _sums_of_sets(self) -> Iterator[Difference]:
        terms = defaultdict(list)
        for each in self.sets:
            terms[each.theirs.lepton, each.theirs.loops, each.theirs.others].append(each)
        for parts in terms.values():
            if set(Counter(each.sets for each in parts).values()) == {1} and parts[1:]:
                rows, own = [row for each in parts for row in each.rows], [p.theirs for p in parts]
                value, error = fsum(each.value for each in own), hypot(*(e.error for e in own))
                total = own[0]._replace(set=None, value=value, error=error)
                ours = Subtotal.of(Group("known sum", total.loops, _title(total)), rows)
                yield Difference(ours, total, rows, f"these {len(parts)}")

    @property
    def terms(self) -> list[Difference]:
        """Those that the file lists, and the sums of its sets."""
        listed = [each for each in self._matches.values() if each and not each.theirs.set]
        return _largest_first([*listed, *self._sums_of_sets()])

    @property
    def _listed(self) -> list[Difference]:
        return _largest_first(list(filter(None, self._matches.values())))

    @property
    def left_out(self) -> list[str]:
        return [_title(own) for own, found in self._matches.items() if not found]

    def to_dict(self) -> dict[str, Any]:
        found = {
            "file": self.own.name,
            "sets": [each.to_dict() for each in self.sets],
            "terms": [each.to_dict() for each in self.terms],
            "left_out": self.left_out,
        }
        return self.outcome.to_dict() | {"comparison": found}

    def _headline(self) -> list[str]:
        pulls = [each.pull for each in self._listed]
        if not pulls:
            return [f"No row of {self.own.name} is a set or a term that this result has whole"]
        far = sum(abs(pull) > _NOTABLE for pull in pulls)
        return [
            f"Beside {self.own.name}, {far} of {len(pulls)} values differ by over {_NOTABLE}σ",
            f"χ² = {fsum(pull**2 for pull in pulls):.1f}; the largest pull is {pulls[0]:+.1f}, at "
            f"{_title(self._listed[0].theirs)}",
        ]

    def document(self) -> Document:
        def table(title: str, found: list[Difference], name: Name) -> Table:
            header = ["loops", "set", "term", "ours", "yours", "difference", "pull"]
            return Table(title, header, [each.cells() for each in found], labels=3, name=name)

        whole, result, both = self.outcome.document(), self.result, self.terms + self.sets
        notes = [whole.subject.text, origin(result)]
        if self.left_out:
            rows = f"{counted(len(self.left_out), 'row')} of {self.own.name}"
            named = first_few([f"[{each}]" for each in self.left_out], _NAMED)
            notes.insert(0, f"The result lacks all or a part of {rows}: {named}")
        shares = {_title(each.theirs): each.ours.doubtful_share for each in both}
        pulls = [(_title(each.theirs), each.pull) for each in self._listed]
        return replace(
            whole,
            subject=whole.subject._replace(key=f"{whole.subject.key}-compared"),
            headline=self._headline(),
            tables=[
                table("Terms, with the largest pulls first", self.terms, Name.TERMS),
                table("Sets, with the largest pulls first", self.sets, Name.SETS),
            ],
            notes=notes,
            sheet=[self._sheet_row(each) | recipe_of(result) for each in both],
            charts=[pull_chart(f"Pulls against {self.own.name}", pulls, "yours")],
            warnings=[*disagreement_lines(result.disagreements), *about_marked(shares)],
        )

    def _sheet_row(self, found: Difference) -> dict[str, Any]:
        others = found.theirs.others
        cells = {"set": found.sets, "with": "all" if others is None else ",".join(others)}
        return (
            found.to_dict()
            | cells
            | {"lepton": self._lepton(found.theirs).word if others != () else "any"}
        )

    def __repr__(self) -> str:
        return f"<{self._headline()[0]}>"
