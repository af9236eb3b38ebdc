"""What must be the same for a stored run to go on."""

from collections.abc import Sequence

from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.planning.state import RunState
from amm_runtime.support.errors import AmmError


def _which(integral: Integral) -> object:
    """A stored run keeps its leptons' masses and its loop points, whatever today's defaults are."""
    identity = integral.identity
    filling = identity.leptons if identity.lepton else identity.masses
    return identity.code, identity.subtraction_point, filling, identity.charge


def _missing_from(others: Sequence[Integral], integrals: Sequence[Integral]) -> list[Integral]:
    known = {*map(_which, others)}
    return [each for each in integrals if _which(each) not in known]


def _has_loop_points(integrals: Sequence[Integral]) -> bool:
    return any(each.identity.loop_point for each in integrals)


def check_same_hadrons(run: RunState, hadrons: Hadrons | None) -> None:
    if bool(run.hadrons) != bool(hadrons):
        kind = "is one of" if run.hadrons else "is not one of"
        raise AmmError(f"the stored run {kind} `amm hadronic`: choose another --run directory")
    if run.hadrons and hadrons and not run.hadrons.is_same_as(hadrons):
        own = "data, in its table, their continuation or its resonances"
        own = "places for its kernels" if run.hadrons.energies else own
        raise AmmError(
            f"the stored run has other {own}, so it cannot be resumed with these. Give it to "
            "--from, which needs no new samples, or choose another --run directory"
        )


def check_same_job(
    run: RunState, integrals: Sequence[Integral], sampler: str | None, seed: int | None
) -> None:
    """Options that were left out are taken from the stored run."""
    advice = "repeat its options, name it alone, or choose another --run directory"
    for option, asked, stored in (("sampler", sampler, run.sampler), ("seed", seed, run.seed)):
        if asked is not None and asked != stored:
            raise AmmError(f"the stored run has --{option} {stored}, not {asked}: {advice}")
    own = [state.integral for state in run.states]
    if different := _missing_from(own, integrals) + _missing_from(integrals, own):
        first = min(different, key=lambda integral: integral.place)
        raise AmmError(f"the stored run has other graphs (see {first.title}): {advice}")
    if _has_loop_points(own) and not _has_loop_points(integrals):
        raise AmmError(f"the stored run has no --subtraction-point: {advice}")


def adopt_kernels(run: RunState, compiled: Sequence[Compiled]) -> None:
    """A run may continue on recompiled kernels, as long as they compute the same F."""
    current = {each.integral: each for each in compiled}
    for state in run.states:
        new = current[state.integral]
        if new.integrand_hash != (state.compiled.integrand_hash or new.integrand_hash):
            raise AmmError(f"the stored run has a different integrand for {new.integral.code}")
        state.compiled = new
        state.kernels += [] if new.kernel_hash in state.kernels else [new.kernel_hash]
