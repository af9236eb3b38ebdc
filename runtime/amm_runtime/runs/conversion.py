"""Copies a run between its working state and the stored format.

Most parts have the same fields on both sides. One that the schema lacks fails loudly.
"""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import asdict

from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import BubbleSum, Identity
from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native.library import Reals
from amm_runtime.planning.state import (
    IntegralState,
    Milestone,
    Round,
    RunState,
    Sequence,
    SlicePlace,
)
from amm_runtime.rules.registry import SAMPLERS, restored_rule
from amm_runtime.runs import schema
from amm_runtime.statistics.doublings import Doublings
from amm_runtime.statistics.spectra import bin_count
from amm_runtime.statistics.tally import Tally
from amm_runtime.support.measurements import Measurement

# Finds the integral that has an identity. The compiler's catalogue supplies it.
Resolver = Callable[[Identity], Integral]
TableReader = Callable[[schema.StoredFile], Reals | None]


def _stored_sum(summed: BubbleSum) -> schema.StoredBubbleSum:
    masses = list(map(str, summed.masses))
    return schema.StoredBubbleSum(list(summed.leptons), masses, summed.required)


def _sum(stored: schema.StoredBubbleSum) -> BubbleSum:
    return BubbleSum(tuple(stored.leptons), tuple(map(Fraction, stored.masses)), stored.required)


def _stored_identity(identity: Identity) -> schema.StoredIdentity:
    return schema.StoredIdentity(
        code=identity.code,
        subtraction_point=str(identity.subtraction_point),
        masses=list(map(str, identity.masses)),
        lepton=identity.lepton,
        in_loops=list(identity.in_loops),
        term=list(identity.term),
        summed=_stored_sum(identity.summed) if identity.summed else None,
        more_bubbles=identity.more_bubbles,
    )


def identity_from(stored: schema.StoredIdentity) -> Identity:
    return Identity(
        code=stored.code,
        subtraction_point=Fraction(stored.subtraction_point),
        masses=tuple(map(Fraction, stored.masses)),
        lepton=stored.lepton,
        in_loops=tuple(stored.in_loops),
        term=tuple(stored.term),
        summed=_sum(stored.summed) if stored.summed else None,
        more_bubbles=stored.more_bubbles,
    )


def _stored_constants(constants: Constants) -> schema.StoredConstants:
    def stored(found: Measurement) -> schema.StoredMeasurement:
        return schema.StoredMeasurement(str(found.value), found.relative_error)

    masses = {str(lepton): stored(mass) for lepton, mass in constants.masses.items()}
    alpha = stored(constants.alpha) if constants.alpha else None
    return schema.StoredConstants(constants.edition, masses, alpha, constants.alpha_source)


def _constants(stored: schema.StoredConstants) -> Constants:
    def found(each: schema.StoredMeasurement) -> Measurement:
        return Measurement(Fraction(each.value), each.relative_error)

    masses = {lepton: found(mass) for lepton, mass in stored.masses.items()}
    alpha = found(stored.alpha) if stored.alpha else None
    return Constants(stored.edition, masses, alpha, stored.alpha_source)


def _stored_tally(tally: Tally) -> schema.StoredTally:
    fields: dict[str, Any] = vars(tally) | {"histogram": sorted(tally.histogram.items())}
    fields["doublings"] = schema.StoredDoublings(**vars(tally.doublings))
    if tally.spectrum is not None:
        fields["spectrum"] = tally.spectrum.astype("<f8").tobytes()
    return schema.StoredTally(**fields)


def _tally(stored: schema.StoredTally, integral: Integral) -> Tally:
    fields: dict[str, Any] = asdict(stored) | {"histogram": dict(stored.histogram)}
    fields["doublings"] = Doublings(**asdict(stored.doublings)) if stored.doublings else Doublings()
    photons = len(integral.identity.hadronic_bubbles)
    if stored.spectrum or (photons and stored.count):
        shape = stored.width, bin_count(photons)
        fields["spectrum"] = np.frombuffer(stored.spectrum or b"", "<f8").reshape(shape)
    return Tally(**fields)


def _stored_integral(
    state: IntegralState, table: schema.StoredFile | None
) -> schema.StoredIntegral:
    return schema.StoredIntegral(
        identity=_stored_identity(state.integral.identity),
        operations=state.compiled.operations,
        integrand=state.compiled.integrand_hash,
        kernel=state.compiled.kernel_hash,
        kernels=state.kernels,
        pilot_samples=state.pilot_samples,
        tally=_stored_tally(state.tally),
        rule=schema.StoredRule(state.rule.name, asdict(state.rule.record()), table),
        sequence=schema.StoredSequence(**vars(state.sequence)),
        round=schema.StoredRound(**vars(state.round)),
        slice=schema.StoredSlicePlace(**vars(state.slice)),
        history=list(state.history),
        slopes=state.slopes,
    )


def _integral_state(
    stored: schema.StoredIntegral, resolve: Resolver, read_table: TableReader
) -> IntegralState:
    integral, rule = resolve(identity_from(stored.identity)), stored.rule
    return IntegralState(
        compiled=Compiled(integral, stored.operations, stored.integrand, stored.kernel),
        tally=_tally(stored.tally, integral),
        rule=restored_rule(rule.name, rule.record, read_table(rule.table) if rule.table else None),
        sequence=Sequence(**asdict(stored.sequence)),
        round=Round(**asdict(stored.round)),
        slice=SlicePlace(**asdict(stored.slice)),
        pilot_samples=stored.pilot_samples,
        kernels=stored.kernels,
        history=list(map(Milestone._make, stored.history)),
        slopes=stored.slopes,
    )


def to_stored(
    run: RunState,
    tables: Mapping[Integral, schema.StoredFile],
    hadrons: schema.StoredHadrons | None,
) -> schema.StoredRun:
    return schema.StoredRun(
        seed=run.seed,
        sampler=run.sampler,
        constants=_stored_constants(run.constants) if run.constants else None,
        seconds=run.seconds,
        training_seconds=run.training_seconds,
        provenance=[schema.StoredSitting(**sitting) for sitting in run.provenance],
        history=list(run.history),
        integrals=[_stored_integral(state, tables.get(state.integral)) for state in run.states],
        keeps_its_rules=run.keeps_its_rules,
        hadrons=hadrons,
    )


def from_stored(stored: schema.StoredRun, resolve: Resolver, read_table: TableReader) -> RunState:
    """Raises msgspec.ValidationError for a sampler, a rule or a field of one that is unknown."""
    if stored.sampler not in SAMPLERS:
        raise msgspec.ValidationError(f"the sampler {stored.sampler!r:.40} is unknown")
    return RunState(
        seed=stored.seed,
        sampler=stored.sampler,
        states=[_integral_state(each, resolve, read_table) for each in stored.integrals],
        constants=_constants(stored.constants) if stored.constants else None,
        seconds=stored.seconds,
        training_seconds=stored.training_seconds,
        provenance=msgspec.to_builtins(stored.provenance),
        keeps_its_rules=stored.keeps_its_rules,
        history=list(map(Milestone._make, stored.history)),
    )
