"""Turns the options of `integrate` and `anomaly` into a job. A stored run supplies the rest."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

from amm_codegen import options
from amm_codegen.graphs.integrals import integral_named
from amm_codegen.options import Number, PathLike
from amm_runtime.errors import AmmError
from amm_runtime.integral import Integral
from amm_runtime.runs.directory import read_run
from amm_runtime.sampling.planning import check_limits
from amm_runtime.sampling.state import Limits, RunState, Sampler

_DEFAULT_SAMPLES_EACH = 2_000_000
_DEFAULT_SLICE = 32
_LIMITS = ("error", "relative_error", "time", "samples")


@dataclass(frozen=True)
class Slices:
    size: int
    drop_builds: bool


@dataclass(frozen=True)
class Job:
    integrals: Sequence[Integral]
    limits: Limits
    # Where these two are None, a stored run's own apply.
    sampler: Sampler | None
    seed: int | None
    directory: Path | None
    slices: Slices | None = None
    options: dict[str, Any] = field(default_factory=dict)  # kept in the run, to resume it with


class JobOptions(TypedDict, total=False):
    error: Number | None
    relative_error: Number | None
    time: Number | None
    samples: Number | None
    slice: Number | None
    drop_builds: bool


def stored_run(run: PathLike | None) -> RunState | None:
    path = None if run is None else options.path("--run", run)
    return read_run(path, integral_named) if path and os.path.exists(path / "run.json") else None


def last_options(stored: RunState | None) -> dict[str, Any]:
    """Empty for the runs of releases that did not keep them."""
    return dict(stored.provenance[-1].get("options", {})) if stored and stored.provenance else {}


def resumed(given: JobOptions, stored: RunState) -> JobOptions:
    """The last sitting's limits if none is given, and its slices if they can still apply."""
    last, merged = last_options(stored), dict(given)
    if all(given.get(key) is None for key in _LIMITS):
        merged |= {key: last.get(key) for key in _LIMITS}
    if merged.get("error") and not merged.get("relative_error") and not given.get("slice"):
        merged |= {key: given.get(key) or last.get(key) for key in ("slice", "drop_builds")}
    return merged  # type: ignore[return-value]


def _limits(count: int, given: JobOptions, coupling: float | None) -> Limits:
    error, relative, time, samples = (given.get(key) for key in _LIMITS)
    if all(given.get(key) is None for key in _LIMITS):
        samples = _DEFAULT_SAMPLES_EACH * count
    limits = Limits(
        error=None if error is None else options.positive("--error", error),
        relative_error=None if relative is None else options.share("--relative-error", relative),
        seconds=None if time is None else options.duration("--time", time),
        samples=None if samples is None else options.whole_number("--samples", samples, 1),
        coupling=coupling,
    )
    check_limits(count, limits)
    return limits


def _slices(given: JobOptions, limits: Limits) -> Slices | None:
    size, drop_builds = given.get("slice"), bool(given.get("drop_builds"))
    if size is None and not drop_builds:
        return None
    if limits.error is None or limits.relative_error:
        raise AmmError(
            "--slice and --drop-builds need --error, which decides each slice's samples"
            + ", and not --relative-error" * bool(limits.relative_error)
        )
    number = options.whole_number("--slice", _DEFAULT_SLICE if size is None else size, 1)
    return Slices(number, drop_builds)


def job_from(
    integrals: Sequence[Integral],
    given: JobOptions,
    sampler: str | None,
    seed: Number | None,
    run: PathLike | None,
    coupling: float | None = None,
) -> Job:
    limits = _limits(len(integrals), given, coupling)
    slices = _slices(given, limits)
    values = (limits.error, limits.relative_error, limits.seconds, limits.samples)
    kept = {key: value for key, value in zip(_LIMITS, values, strict=True) if value}
    return Job(
        integrals,
        limits,
        sampler=None if sampler is None else options.one_of("--sampler", sampler, Sampler),
        seed=None if seed is None else options.whole_number("--seed", seed),
        directory=None if run is None else options.path("--run", run),
        slices=slices,
        options=kept
        | ({"slice": slices.size, "drop_builds": slices.drop_builds} if slices else {}),
    )
