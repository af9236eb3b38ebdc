"""What must be the same for a stored run to go on."""

from collections.abc import Sequence

from amm_runtime.errors import AmmError
from amm_runtime.integral import Integral
from amm_runtime.sampling.state import Compiled, RunState, Sampler


def check_same_job(
    run: RunState, integrals: Sequence[Integral], sampler: Sampler | None, seed: int | None
) -> None:
    """Options that were left out are taken from the stored run."""
    advice = "repeat its options, or choose another --run directory"
    for option, asked, stored in (("sampler", sampler, run.sampler), ("seed", seed, run.seed)):
        if asked is not None and asked != stored:
            raise AmmError(f"the stored run has --{option} {stored}, not {asked}: {advice}")
    if different := set(integrals) ^ {state.integral for state in run.states}:
        first = min(different, key=lambda integral: integral.place)
        raise AmmError(f"the stored run has other graphs (see {first.code}): {advice}")


def adopt_kernels(run: RunState, compiled: Sequence[Compiled]) -> None:
    """A run may continue on recompiled kernels, as long as they compute the same F."""
    current = {each.integral: each for each in compiled}
    for state in run.states:
        new = current[state.integral]
        if new.integrand_hash != (state.compiled.integrand_hash or new.integrand_hash):
            raise AmmError(f"the stored run has a different integrand for {new.integral.code}")
        state.compiled = new
        state.kernels += [] if new.kernel_hash in state.kernels else [new.kernel_hash]
