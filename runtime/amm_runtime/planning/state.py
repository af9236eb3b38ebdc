"""Everything that a run knows. Saving it and carrying on later gives the same result."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple, TypedDict

from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native import abi
from amm_runtime.native.library import Batch
from amm_runtime.planning.limits import Limits, Total, TotalKey
from amm_runtime.rules.base import PILOT_STREAM, Rule
from amm_runtime.rules.fitted import Fitted, least_level
from amm_runtime.rules.kept import Findings
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.registry import SAMPLERS
from amm_runtime.rules.smooth.rule import Smooth
from amm_runtime.statistics.doublings import Trend
from amm_runtime.statistics.estimates import Estimate, added
from amm_runtime.statistics.tally import Tally

# What a sample costs in each tier after the first, in runs of the kernel.
_TIER_COSTS = dict(zip(abi.TIERS[1:], (30, 8, 500, 800), strict=True))


@dataclass
class _Remembered:
    """What a rule makes of a tally at one count. A report asks for the estimate alone."""

    key: object
    estimate: Estimate
    trend: Trend | None = None
    model: Trend | None = None


class Milestone(NamedTuple):
    """The state after a round. A run of several orders has no value, and its largest error."""

    samples: int
    value: float | None
    error: float


@dataclass
class Sequence:
    """The points in use. Each new fit starts another sequence, on the next random stream."""

    stream: int = 0
    start: int = 0  # the count at which it began
    planned_level: int = 0  # that of the fit, had no peak brought a refit
    peak_batch: tuple[int, int] | None = None  # the first and count that held the largest weight


@dataclass
class Round:
    """The one in progress: the count to reach, what to do first, and how to sample."""

    target: int = 0
    refit: bool = False
    single: bool = False
    tolerance: float = 1e-4
    large: float = 1e300
    stake: float = 0.0


@dataclass
class SlicePlace:
    """Where an integral stands in a run by slices."""

    waiting: bool = False  # whether this pass has yet to finish it
    price: float | None = None  # if it is in the slice in hand; 0 in the first


@dataclass(kw_only=True)
class Standing:
    """How far an integral has come. A run stores these fields as they are."""

    tally: Tally
    earlier: Findings | None = None  # from samples that the tally cannot hold
    sequence: Sequence = field(default_factory=Sequence)
    round: Round = field(default_factory=Round)
    slice: SlicePlace = field(default_factory=SlicePlace)
    pilot_samples: int = 0
    kernels: list[str] = field(default_factory=list)  # every one that has contributed samples
    history: list[Milestone] = field(default_factory=list)
    slopes: dict[str, float] = field(default_factory=dict)  # by ln m of a lepton, where known


@dataclass
class IntegralState(Standing):
    compiled: Compiled
    rule: Rule
    _remembered: _Remembered | None = field(default=None, repr=False, compare=False)

    @property
    def integral(self) -> Integral:
        return self.compiled.integral

    @property
    def _findings(self) -> _Remembered:
        """Remembered, since every round and every report asks again for thousands of integrals."""
        key = self.tally.count, self.tally.discounted
        if not self._remembered or self._remembered.key != key:
            self._remembered = _Remembered(key, self._joined(self.rule.estimate(self.tally)))
        return self._remembered

    def _joined(self, own: Estimate) -> Estimate:
        """The new samples weigh by their model, which does not favour a lucky error."""
        if not self.earlier:
            return own
        earlier = self.earlier.estimate
        share = 1 / (1 + self.rule.model(self.tally).variance / earlier.variance_in_sums)
        return added([own.times(share), earlier.times(1 - share)])

    @property
    def estimate(self) -> Estimate:
        return self._findings.estimate

    @property
    def trend(self) -> Trend | None:
        found = self._findings
        found.trend = found.trend or self.rule.trend(self.tally)
        return found.trend

    @property
    def model(self) -> Trend:
        found = self._findings
        found.model = found.model or self.rule.model(self.tally)
        return found.model

    @property
    def cost(self) -> float:
        """Of one sample, with the slow tiers at the rates seen so far."""
        counts = dict(zip(abi.TIERS, self.tally.tier_counts, strict=False))
        runs = sum(counts[tier] * cost for tier, cost in _TIER_COSTS.items())
        slow = self.compiled.operations * runs / max(1, self.tally.samples)
        return self.rule.cost(self.compiled) + slow

    @property
    def is_underfitted(self) -> bool:
        return self.rule.level < least_level(self.integral)

    @property
    def can_restart(self) -> bool:
        """With a better fit."""
        return isinstance(self.rule, Fitted) and self.sequence.stream + 1 < PILOT_STREAM

    @property
    def lacks_its_fit(self) -> bool:
        return isinstance(self.rule, Race) and not self.rule.table

    @property
    def planned_samples(self) -> float:
        return self.rule.planned_samples if isinstance(self.rule, Smooth) else 0

    def next_count(self, most: float = float("inf")) -> int:
        """The next place to stop after the round's target."""
        start = self.tally.count if self.round.refit else self.sequence.start
        return self.rule.next_count(start, self.round.target, most)

    def batch(self, seed: int, first: int, count: int) -> Batch:
        sequence, now = self.sequence, self.round
        plain = Batch(
            seed ^ self.integral.salt, first - sequence.start, count, self.tally.width,
            sequence.stream, tolerance=now.tolerance, large=now.large, stake=now.stake,
            single=now.single,
        )  # fmt: skip
        return self.rule.batch(plain)

    def adopt(self, rule: Rule, pilot_samples: int) -> None:
        if self.tally.count:
            self.sequence.stream += 1
            self.sequence.start = self.tally.count
        self.rule, self._remembered = rule, None
        self.pilot_samples += pilot_samples
        self.round.refit, self.sequence.peak_batch = False, None

    def start_afresh(self, rule: Rule, pilot_samples: int) -> None:
        """The samples so far are given up, and count as a pilot."""
        self.adopt(rule, pilot_samples + self.tally.samples)
        self.tally, self.round = Tally.empty(rule.width(1)), Round()
        self.sequence.start, self.sequence.planned_level = 0, rule.level


class Sitting(TypedDict):
    """One call that has worked on a run."""

    started: str
    backend: str
    machine: str
    python: str
    versions: dict[str, str]
    core_seconds: dict[str, float]
    options: dict[str, float | int | bool | str | None]
    command: str


@dataclass
class Course:
    """What a run has apart from its integrals. It stores these fields as they are."""

    seed: int
    sampler: str
    _: KW_ONLY
    constants: Constants | None = None  # if any lepton's mass or α is in use
    seconds: float = 0.0
    training_seconds: float = 0.0
    provenance: list[Sitting] = field(default_factory=list)
    history: list[Milestone] = field(default_factory=list)


@dataclass
class RunState(Course):
    states: list[IntegralState]
    hadrons: Hadrons | None = None
    name: str = ""  # for messages, once it is read from a directory

    @classmethod
    def start(cls, compiled: list[Compiled], sampler: str, seed: int) -> RunState:
        def total(each: Compiled) -> TotalKey:
            return Limits().total_of(each.integral)

        rule, rows = SAMPLERS[sampler].first, Counter(map(total, compiled))
        states = [
            IntegralState(each, rule, tally=Tally.empty(rule.width(rows[total(each)])))
            for each in compiled
        ]
        return cls(seed, sampler, states)

    @property
    def samples(self) -> int:
        return sum(state.tally.samples + state.pilot_samples for state in self.states)

    def members(self, limits: Limits) -> dict[TotalKey, list[IntegralState]]:
        """Of each total that the limits apply to."""
        members = defaultdict(list)
        for state in self.states:
            members[limits.total_of(state.integral)].append(state)
        return members

    def rows_beside(self, limits: Limits) -> dict[Integral, int]:
        """For each integral, how many its total has."""
        return {s.integral: len(own) for own in self.members(limits).values() for s in own}

    def totals(self, limits: Limits) -> dict[TotalKey, Total]:
        return {key: total_of(own, limits) for key, own in self.members(limits).items()}

    def shortfall(self, limits: Limits) -> float:
        """How many times too large the worst error is."""
        return max(total.shortfall for total in self.totals(limits).values())

    def milestone(self, limits: Limits) -> Milestone:
        first, *others = totals = self.totals(limits).values()
        return Milestone(
            self.samples, None if others else first.value, max(total.error for total in totals)
        )


def total_of(
    states: Collection[IntegralState],
    limits: Limits,
    estimate: Callable[[IntegralState], Estimate] = lambda state: state.estimate,
) -> Total:
    def plain(of: Callable[[IntegralState], Estimate]) -> Total:
        return limits.judged(added(of(s).times(limits.factor(s.integral)) for s in states))

    total = plain(estimate)
    if not (limits.judge and total.wanted):
        return total
    return total._replace(wanted=plain(lambda s: s.estimate).error / limits.judge(list(states)))
