"""`amm check`: looks for a bias in a finished run, by calculating parts of it again."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from amm_codegen.catalogue import formulations
from amm_codegen.inputs.codes import parse_family
from amm_codegen.jobs import job
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.running import Interrupted, carry_out
from amm_codegen.jobs.stored import outcome_of, read_runs, rows_of_sets
from amm_codegen.observables.hadrons.pools import refolded
from amm_codegen.reports.check_report import Check, Pair, Trial
from amm_codegen.reports.hadronic_report import Hadronic
from amm_codegen.reports.shown import ShownResult
from amm_codegen.support.hashing import short_hash
from amm_codegen.support.progress import Progress
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.integration import Stop
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.results.drift import drift_of
from amm_runtime.results.merging import check_independent
from amm_runtime.results.schemes import sum_of
from amm_runtime.statistics.estimates import Estimate, added
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import each_of
from amm_runtime.support.wording import counted

_USUALLY_AGAIN, _USUAL_SECONDS, _SEED_APART = 10, 120, 1000
_ASKING = ("set", "family", "against")

States = list[IntegralState]
Key = TypeVar("Key", bound=Hashable)


def _grouped(states: Iterable[IntegralState], key: Callable[[Integral], Key]) -> dict[Key, States]:
    groups = defaultdict(list)
    for state in states:
        groups[key(state.integral)].append(state)
    return groups


def _sum(states: Iterable[IntegralState]) -> Estimate:
    return added(state.estimate.times(state.integral.factor) for state in states)


def _integrals(states: States) -> list[Integral]:
    return [state.integral for state in states]


def _set_label(integral: Integral) -> str:
    return f"{integral.invariant_sum.label}, {counted(integral.loops, 'loop')}"


def _whole_sets(run: RunState) -> dict[object, States]:
    def is_whole(own: States) -> bool:
        shares = sum(state.integral.share for state in own if state.tally.count)
        return shares == own[0].integral.invariant_sum.size

    return {key: own for key, own in _grouped(run.states, sum_of).items() if is_whole(own)}


@dataclass
class _Referee:
    run: RunState
    outcome: ShownResult | Hadronic
    options: job.Options
    machines: Machines
    progress: Progress
    remarks: list[str] = field(default_factory=list)

    @cached_property
    def _limits(self) -> Limits:
        """They say what each row weighs, and in which total."""
        if isinstance(self.outcome, Hadronic):
            return Limits(folds=self.outcome.question.folds(_integrals(self.run.states)))
        constants = self.run.constants
        return Limits(coupling=constants.coupling if constants and constants.alpha else None)

    @cached_property
    def _totals(self) -> list[States]:
        return list(self.run.members(self._limits).values())

    def _where(self, own: States) -> str:
        """Tells one total from the others."""
        order, further = self._limits.total_of(own[0].integral)
        mass = f", mass {float(further[0]):g}" if further else ""
        where = f", {counted(order, 'loop')}" if order else ", in a"
        return where + mass if self._totals[1:] or not order else ""

    def _share(self, state: IntegralState) -> Estimate:
        """What it adds to its total."""
        if fold := self._limits.folds.get(state.integral):
            return refolded(state, fold)
        return state.estimate.times(self._limits.factor(state.integral))

    def _sampled(
        self, integrals: Sequence[Integral], like: Limits, error: float, name: str
    ) -> States:
        """With another seed, and so with other fits. `error` is the run's own."""
        options, run = self.options, self.run
        limits = replace(job.limits_of(options), coupling=like.coupling, folds=like.folds)
        if not any(options[key] for key in job.LIMITS):
            limits = replace(limits, error=error, seconds=_USUAL_SECONDS)
        limits.check_enough_for(len(integrals))
        seed = (run.seed + _SEED_APART) % 2**64 if options["seed"] is None else options["seed"]
        keys = short_hash(" ".join(each.key for each in integrals))[:8]
        directory = (
            options["run"] and options["run"] / f"{re.sub(r'[^a-zA-Z0-9]+', '-', name)}-{keys}"
        )
        constants = run.constants and replace(run.constants, alpha=None, alpha_source="")
        sampler = run.sampler if run.hadrons else options["sampler"]
        second = job.Job(
            integrals, limits, sampler, seed, directory, None,
            run.constants if run.hadrons else constants, {}, options["command"], run.hadrons,
        )  # fmt: skip
        states, result = carry_out(second, self.machines, self.progress, lambda r, s: (r.states, s))
        if result.stopped_by == Stop.TIME and not options["time"]:
            self.remarks.append(
                f"{name}: stopped after {_USUAL_SECONDS} s, above the run's error. Give --error or "
                "--time for a closer check."
            )
        return states

    def look_at_the_weights(self) -> None:
        unresolved = sum(state.tally.tier_counts[-1] for state in self.run.states)
        totals = [(added(map(self._share, own)), own) for own in self._totals]
        if not self.run.hadrons:
            roundoff = max(total.roundoff / total.error for total, _ in totals)
            self.remarks.append(f"Round-off is at most {roundoff:.2g}σ.")
        self.remarks.append(f"Samples that no tier resolved: {unresolved}.")
        if all(state.tally.histogram for state in self.run.states):
            largest = max(
                self._limits.factor(s.integral)
                * 2 ** (s.tally.maxlog + 0.5)
                / s.tally.mass
                / t.error
                for t, own in totals
                for s in own
            )
            self.remarks.append(f"No single sample adds more than {largest:.2g}σ.")

    def drifts(self) -> Iterator[Trial]:
        for own in self._totals:
            pairs = []
            for state, drift in ((each, drift_of(each)) for each in own):
                if drift:
                    sides = drift.early, state.estimate, drift.difference
                    factor = self._limits.factor(state.integral)
                    pairs.append(
                        Pair(state.integral.title, *(each.times(factor) for each in sides))
                    )
            title = f"Early samples against all{self._where(own)}"
            if len(pairs) < len(own):
                whole = sum(
                    self._limits.factor(s.integral) ** 2 * s.estimate.variance_in_sums for s in own
                )
                share = sum(pair.second.variance_in_sums for pair in pairs) / whole
                self.remarks.append(
                    f"{title}: {len(pairs)} of the {len(own)} integrals have early samples to "
                    f"compare, and they carry {share:.0%} of the variance."
                )
            if pairs:
                yield Trial("drift", title, ("integral", "first tenth", "all"), pairs)

    def again(self, count: int) -> Iterator[Trial]:
        """The totals share the count, so that a long scan stays quick."""
        for own in self._totals[:count]:
            shares = {state.integral: self._share(state) for state in own}
            largest = sorted(shares, key=lambda each: -shares[each].error)
            largest = largest[: max(1, count // len(self._totals))]
            title = f"The largest errors again{self._where(own)}"
            error = added(map(shares.__getitem__, largest)).error
            second = self._sampled(largest, self._limits, error, title)
            pairs = [
                Pair.independent(s.integral.title, shares[s.integral], self._share(s))
                for s in second
            ]
            yield Trial("again", title, ("integral", "the run", "again"), pairs)

    def planned_sets(self) -> list[tuple[States, list[Integral]]]:
        if not each_of(self.options["set"]):
            return []
        wanted, point = (
            rows_of_sets([self.run], self.options["set"]),
            self.options["subtraction_point"],
        )
        sets = _grouped((s for s in self.run.states if s.integral in wanted), sum_of).values()
        return [
            (own, formulations.same_set(_integrals(own), self.run.constants, point)) for own in sets
        ]

    def by_a_second_integrand(self, own: States, integrals: list[Integral]) -> Trial:
        label, first = _set_label(own[0].integral), integrals[0]
        way = f"families at {first.identity.subtraction_point}" if first.is_family else "graphs"
        title = f"{label}, by {way}"
        second = self._sampled(integrals, Limits(), _sum(own).error, title)
        pair = Pair.independent(label, _sum(own), _sum(second))
        return Trial("set", title, ("set", "the run", way), [pair])

    def planned_families(self) -> list[tuple[States, list[Integral], list[Integral]]]:
        found = []
        for code in (
            parse_family(str(each)).canonical().code for each in each_of(self.options["family"])
        ):
            rows = [state for state in self.run.states if state.integral.code == code]
            if not rows or self.run.hadrons:
                raise AmmError(f"--family: the run has no row of '{code}' with leptons alone")
            for own in _grouped(rows, sum_of).values():
                found.append((own, *formulations.on_shell(_integrals(own), self.run.constants)))
        return found

    def on_shell(self, planned: list[tuple[States, list[Integral], list[Integral]]]) -> Trial:
        """Off shell a family is not the sum of its graphs, so both are integrated afresh."""
        pairs = []
        for own, *ways in planned:
            label, error = (
                f"{own[0].integral.code}, {own[0].integral.label('term')}",
                _sum(own).error,
            )
            sides = (
                _sum(self._sampled(integrals, Limits(), error, f"{label}, {way}"))
                for integrals, way in zip(ways, ("on shell", "by graphs"), strict=True)
            )
            pairs.append(Pair.independent(label, *sides))
        header = "family", "on shell", "its graphs"
        return Trial("family", "Families on shell against their graphs", header, pairs, False)

    def against(self, other: RunState) -> list[Trial]:
        run, trials = self.run, []
        if run.hadrons or other.hadrons:
            raise AmmError("--against is not for hadronic runs: `amm report` compares those")
        check_independent({"the run": run, other.name: other})
        theirs = {state.integral: _sum([state]) for state in other.states if state.tally.count}
        for own in _grouped(
            (s for s in run.states if s.integral in theirs), Limits().total_of
        ).values():
            pairs = [Pair.independent(s.integral.title, _sum([s]), theirs[s.integral]) for s in own]
            title = f"Its {own[0].integral.loops}-loop integrals against {other.name}"
            trials.append(Trial("against", title, ("integral", "the run", "the other"), pairs))
        their_sets = _whole_sets(other)
        if pairs := [
            Pair.independent(_set_label(own[0].integral), _sum(own), _sum(their_sets[key]))
            for key, own in _whole_sets(run).items()
            if key in their_sets and own[0].integral not in theirs
        ]:
            title = f"Its sets against other integrands in {other.name}"
            trials.append(Trial("against", title, ("set", "the run", "the other"), pairs, False))
        if not trials:
            raise AmmError(f"{run.name} and {other.name} share no integral and no whole set")
        return trials


def check_run(run: RunState, options: job.Options, machines: Machines, progress: Progress) -> Check:
    """Whatever can be refused is, before any sample is drawn."""
    if waiting := sum(not state.tally.count for state in run.states):
        raise AmmError(f"{run.name} is not finished: integrals without samples: {waiting}")
    if options["seed"] == run.seed:
        raise AmmError(f"--seed {run.seed} is the run's own, and would repeat its samples")
    if options["subtraction_point"] is not None and not each_of(options["set"]):
        raise AmmError("--subtraction-point goes with --set, since only a whole set is free of it")
    outcome = outcome_of({run.name: run})
    referee = _Referee(run, outcome, options, machines, progress)
    sets, families = referee.planned_sets(), referee.planned_families()
    referee.look_at_the_weights()
    check = Check(run.name, outcome.document(), options["command"], [], referee.remarks)
    check.trials.extend(referee.drifts())
    for other in read_runs(options["against"]).values():
        check.trials.extend(referee.against(other))
    usual = 0 if any(each_of(options[key]) for key in _ASKING) else _USUALLY_AGAIN
    try:
        check.trials.extend(referee.again(usual if options["again"] is None else options["again"]))
        check.trials.extend(referee.by_a_second_integrand(*each) for each in sets)
        check.trials.extend([referee.on_shell(families)] if families else [])
    except Interrupted:
        referee.remarks.append("It was interrupted, and the other checks were not made.")
        raise Interrupted(check) from None
    return check
