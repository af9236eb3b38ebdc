"""Copies a run between its working state and the stored format."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from amm_runtime.integral import Integral
from amm_runtime.runs.schema import StoredFit, StoredIntegral, StoredRun, StoredTally
from amm_runtime.sampling.state import Compiled, IntegralState, Milestone, RunState, Sampler
from amm_runtime.sampling.tally import Tally

# Finds an integral by its name. The compiler's front end supplies it.
Resolver = Callable[[str], Integral]

# These have one name and one type on both sides. A field that the schema lacks fails loudly.
_OF_TALLY = {field.name for field in fields(Tally)} - {"histogram"}
_OF_STATE = {f.name for f in fields(IntegralState)} - {"compiled", "tally", "tuned", "history"}


def _copied(source: object, names: set[str]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _stored_integral(state: IntegralState, fit: StoredFit | None) -> StoredIntegral:
    histogram = sorted(state.tally.histogram.items())
    return StoredIntegral(
        name=state.integral.identity,
        code=state.integral.code,
        operations=state.compiled.operations,
        integrand=state.compiled.integrand_hash,
        kernel=state.compiled.kernel_hash,
        fit=fit,
        tally=StoredTally(histogram=histogram, **_copied(state.tally, _OF_TALLY)),
        history=list(state.history),
        **_copied(state, _OF_STATE),
    )


def _integral_state(stored: StoredIntegral, integral: Integral) -> IntegralState:
    return IntegralState(
        compiled=Compiled(integral, stored.operations, stored.integrand, stored.kernel),
        tally=Tally(histogram=dict(stored.tally.histogram), **_copied(stored.tally, _OF_TALLY)),
        history=list(map(Milestone._make, stored.history)),
        **_copied(stored, _OF_STATE),
    )


def to_stored(run: RunState, fits: Mapping[Integral, StoredFit]) -> StoredRun:
    return StoredRun(
        seed=run.seed,
        sampler=run.sampler.value,
        seconds=run.seconds,
        training_seconds=run.training_seconds,
        provenance=run.provenance,
        history=list(run.history),
        integrals=[_stored_integral(state, fits.get(state.integral)) for state in run.states],
    )


def from_stored(stored: StoredRun, resolve: Resolver) -> RunState:
    """Without the fits, which lie in files of their own."""
    return RunState(
        seed=stored.seed,
        sampler=Sampler(stored.sampler),
        states=[_integral_state(each, resolve(each.name)) for each in stored.integrals],
        seconds=stored.seconds,
        training_seconds=stored.training_seconds,
        provenance=stored.provenance,
        history=list(map(Milestone._make, stored.history)),
    )
