"""Everything that a run knows. Saving it and carrying on later gives the same result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from amm_runtime.library import Reals
from amm_runtime.tally import Tally
from amm_runtime.tuning import pilot_total


@dataclass(frozen=True)
class GraphInfo:
    code: str
    name: str
    number: int
    gauge_class: tuple[int, ...]
    variables: int
    operations: int
    integrand: str
    kernel: str

    @classmethod
    def from_manifest(cls, manifest: Mapping[str, Any]) -> GraphInfo:
        same = ("code", "name", "number", "operations", "integrand", "kernel")
        return cls(
            gauge_class=tuple(manifest["class"]),
            variables=len(manifest["variables"]),
            **{key: manifest[key] for key in same},
        )

    @property
    def loops(self) -> int:
        return sum(self.gauge_class)

    @property
    def cost(self) -> int:
        """A sample's time, in operations. It is a model, so that plans do not depend on clocks."""
        return self.operations + 200 * self.variables


@dataclass
class GraphState:
    info: GraphInfo
    tally: Tally
    kernels: list[str]  # every kernel that has contributed samples
    tuned: Reals | None = None
    fit_level: int = 0
    pilot_samples: int = 0
    # The round in progress: the count to reach, and amm_batch's two thresholds.
    target: int = 0
    tolerance: float = 1e-4
    large: float = 1e300
    history: list[tuple[int, float, float]] = field(default_factory=list)  # samples, value, error

    @property
    def scrambles(self) -> int:
        return len(self.tally.sums)

    def adopt_fit(self, level: int, tuned: Reals) -> None:
        self.tuned, self.fit_level, self.pilot_samples = tuned, level, pilot_total(level)


@dataclass
class RunState:
    seed: int
    sampler: str
    graphs: list[GraphState]
    seconds: float = 0.0
    training_seconds: float = 0.0
    provenance: list[dict[str, Any]] = field(default_factory=list)
    history: list[tuple[int, float, float]] = field(default_factory=list)

    @classmethod
    def start(cls, graphs: Sequence[GraphInfo], sampler: str, seed: int) -> RunState:
        # A total over many graphs pools their scatter, so each can do with fewer scrambles.
        scrambles = 1 if sampler == "paper" else 32 if len(graphs) < 16 else 16
        states = [GraphState(info, Tally([0.0] * scrambles), [info.kernel]) for info in graphs]
        return cls(seed, sampler, states)

    @property
    def samples(self) -> int:
        return sum(graph.tally.samples + graph.pilot_samples for graph in self.graphs)

    @property
    def needs_training(self) -> bool:
        return self.sampler == "tuned" and any(graph.tuned is None for graph in self.graphs)


@dataclass(frozen=True)
class Limits:
    """On the whole run, earlier sittings included. The first that is met stops it."""

    error: float | None = None
    seconds: float | None = None
    samples: int | None = None
