"""A rule is added by its own class and the registry alone, and needs no scrambles that grow."""

from dataclasses import dataclass, replace
from math import inf
from statistics import variance

import pytest

import amm_codegen as amm
from amm_runtime.native.library import Batch
from amm_runtime.rules import registry
from amm_runtime.rules.base import Record, Rule
from amm_runtime.statistics.doublings import Trend
from amm_runtime.statistics.estimates import Estimate
from support import CROSSED, TWO_LOOP_VALUE


class ReplicaRecord(Record, frozen=True):
    first_size: int


@dataclass(frozen=True)
class Replicas(Rule):
    """Each is half as large again as the one before, and counts only once it is whole."""

    name = "replicas"
    record_type = ReplicaRecord
    suspect_ratio = 2.0

    first_size: int = 8

    def ends(self):
        end, size = 0, self.first_size
        while end < 2**50:
            end, size = end + size, size * 3 // 2
            yield end

    def width(self, rows):
        return 1

    def batch(self, batch):
        return replace(batch, rule="paper")

    def first_count(self, most):
        return max((end for end in self.ends() if end <= most), default=self.first_size)

    def next_count(self, start, count, most=inf):
        end = next(end for end in self.ends() if end > count)
        return end if end <= most else count

    def pieces(self, first, end, size):
        while first < end:
            last = min(first + size, self.next_count(0, first))
            yield first, last - first
            first = last

    def add(self, tally, count, sums, single):
        tally.add(count, sums, copy=sum(end <= tally.count for end in self.ends()))

    def estimate(self, tally):
        ends = [end for end in self.ends() if end <= tally.count]
        sizes = [end - start for start, end in zip([0, *ends], ends, strict=False)]
        mean = sum(tally.sums[: len(ends)]) / ends[-1]
        pulls = [(s - mean * n) / n**0.5 for s, n in zip(tally.sums, sizes, strict=False)]
        return Estimate(mean, variance(pulls) / ends[-1], freedom=len(ends) - 1)

    def model(self, tally):
        return Trend(tally.bulk_variance / tally.count, 1)

    def record(self):
        return ReplicaRecord(self.first_size)

    @classmethod
    def restored(cls, record):
        return cls(record.first_size)


def test_a_new_rule_is_planned_stored_resumed_and_merged(tree, tmp_path, monkeypatch):
    monkeypatch.setitem(registry.RULES, Replicas.name, Replicas)
    monkeypatch.setitem(registry.SAMPLERS, "replicas", registry.Sampler(Replicas(12)))
    job = {"loops": 2, "sampler": "replicas", "dir": tree.root, "progress": False}
    first = amm.integrate(**job, samples=3e5, run=tmp_path / "a")
    longer = amm.integrate(**job, error=first.error / 3, run=tmp_path / "a")
    other = amm.integrate(**job, samples=1e6, seed=1, run=tmp_path / "b")
    merged = amm.read_run(tmp_path / "a", tmp_path / "b")
    assert first.samples <= 3e5 and longer.error_reached and merged.error < other.error
    for result in (first, longer, other):
        assert {row.samples for row in result.graphs} <= set(Replicas(12).ends())
    assert all(abs(r.value - TWO_LOOP_VALUE) < 4 * r.error < 0.2 for r in (first, longer, merged))


@pytest.mark.parametrize("rule", ["unknown", "race", "smooth"])
def test_a_library_refuses_a_rule_that_it_lacks_or_whose_parameters_are_missing(libraries, rule):
    with pytest.raises(ValueError, match="out of range"):
        libraries[CROSSED].sample(Batch(0, 0, 8, rule=rule))
