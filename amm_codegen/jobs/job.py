"""Turns the options of `integrate` and `anomaly` into a job. A stored run supplies the rest."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from amm_codegen.catalogue.codata import codata
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.selection import constants_of
from amm_codegen.inputs.declarations import flag_of, options_of, read_options
from amm_codegen.jobs.settings import Working
from amm_codegen.support.progress import note
from amm_runtime.integrals.constants import GIVEN, Constants, read_alpha
from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.runs.reading import read_run
from amm_runtime.support.errors import AmmError

Options = Mapping[str, Any]  # as `read_options` returns them

_DEFAULT_SAMPLES_EACH = 2_000_000
_DEFAULT_SLICE = 32
LIMITS = ("error", "relative_error", "time", "samples")
_WHAT_A_SUM_IS = {"lepton", "loops", "alpha", "with_", "scan", "charge", "colours", "each_order"}


@dataclass(frozen=True)
class Slices:
    size: int
    drop_builds: bool


@dataclass(frozen=True)
class Job:
    integrals: Sequence[Integral]
    limits: Limits
    # Where these two are None, a stored run's own apply.
    sampler: str | None
    seed: int | None
    directory: Path | None
    slices: Slices | None = None
    constants: Constants | None = None  # a stored run keeps its own masses
    options: dict[str, Any] = field(default_factory=dict)  # kept in the run, to resume it with
    command: str = ""
    hadrons: Hadrons | None = None
    finish: Callable[[RunState], None] | None = None  # called once every integral has samples


def stored_run(path: Path | None) -> RunState | None:
    return read_run(path, integral_with) if path and os.path.exists(path / "run.json") else None


def stored_options(record: type, stored: RunState) -> dict[str, Any]:
    """Those of the last sitting that was such a job."""
    sittings = (sitting["options"] for sitting in reversed(stored.provenance))
    known = {key for key, option in options_of(record).items() if option.is_stored}
    return read_options(record, next((kept for kept in sittings if kept.keys() <= known), {}))


def with_stored_limits(options: Options, last: Options) -> dict[str, Any]:
    """Limits replace the last sitting's as a whole. Slices stay, and keep the error they need."""
    merged = dict(options)
    if all(options[key] is None for key in LIMITS):
        merged |= {key: last[key] for key in LIMITS}
    if not last.get("slice"):
        return merged
    if merged["relative_error"]:
        note("the stored run went by slices, which --relative-error cannot: all is built at once")
        return merged
    return merged | {key: merged[key] or last[key] for key in ("error", "slice", "drop_builds")}


def resumed(record: type, options: Options, stored: RunState) -> Options:
    """What is left out is the stored run's. The limits are too, if the run alone is named."""
    last = stored_options(record, stored)
    if options["lepton"] is None and options["loops"] is None:
        options = with_stored_limits(options, last)
    kept = options.keys() & _WHAT_A_SUM_IS
    return {**options, **{key: options[key] or last[key] for key in kept}}


def refuse_others(record: type, options: Options, allowed: Collection[str], reason: str) -> None:
    """Options that say where to work are always allowed."""
    for key, option in options_of(record).items():
        is_given = options[key] not in (None, False, (), option.default)
        if is_given and key not in allowed and key not in options_of(Working):
            raise AmmError(f"{reason}, and cannot take {flag_of(key)}")


def masses_for(options: Options, stored: RunState | None) -> Constants:
    """A stored run keeps its own."""
    asked = constants_of(options)
    if not (stored and stored.constants):
        return asked
    if options["mass_ratio"] and asked.masses != stored.constants.masses:
        raise AmmError(
            f"the stored run has other masses ({stored.constants.edition}): leave out "
            "--mass-ratio, or choose another --run directory"
        )
    return stored.constants


def with_alpha(constants: Constants, given: str | None) -> Constants:
    if given:
        return replace(constants, alpha=read_alpha(given), alpha_source=GIVEN)
    if constants.alpha:
        return constants
    return replace(constants, alpha=codata().alpha, alpha_source=codata().alpha_source)


def constants_with_alpha(options: Options, stored: RunState | None) -> Constants:
    return with_alpha(masses_for(options, stored), options["alpha"])


def limits_of(options: Options) -> Limits:
    return Limits(
        error=options["error"],
        relative_error=options["relative_error"],
        seconds=options["time"],
        samples=options["samples"],
    )


def slices_of(options: Options) -> Slices | None:
    if not options.get("slice") and not options.get("drop_builds"):
        return None
    if options["error"] is None or options["relative_error"]:
        raise AmmError(
            "--slice and --drop-builds need --error, which decides each slice's samples, "
            "and cannot take --relative-error"
        )
    return Slices(options["slice"] or _DEFAULT_SLICE, options["drop_builds"])


def job_from(
    record: type,
    options: Options,
    integrals: Sequence[Integral],
    constants: Constants | None,
    coupling: float | None = None,
) -> Job:
    limits, slices = replace(limits_of(options), coupling=coupling), slices_of(options)
    if all(options[key] is None for key in LIMITS):
        limits = replace(limits, samples=_DEFAULT_SAMPLES_EACH * len(integrals), is_default=True)
    limits.check_enough_for(len(integrals))
    kept = {key: options[key] for key, option in options_of(record).items() if option.is_stored}
    if slices:
        kept["slice"] = slices.size
    kept = {key: value for key, value in kept.items() if value}
    sampler, seed, run = options["sampler"], options["seed"], options["run"]
    return Job(integrals, limits, sampler, seed, run, slices, constants, kept, options["command"])
