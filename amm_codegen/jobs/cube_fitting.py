"""`--fitted`: trains the density that a library's cube is to follow."""

from collections.abc import Sequence
from contextlib import closing

from amm_codegen import compiler
from amm_codegen.jobs.machines import Machines
from amm_codegen.support.progress import Progress
from amm_codegen.toolchain.edits import content_of
from amm_codegen.toolchain.processes import call_in_parallel
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native import cube_fits
from amm_runtime.native.library import Reals
from amm_runtime.rules.race.rule import Race
from amm_runtime.support.errors import AmmError

_EXPECTED_SAMPLES = 1 << 24  # of the user's integrator, which decide how far a fit pays
_SEED = 0


def stored_fits(tree: Tree, integral: Integral) -> cube_fits.Fits:
    return cube_fits.decoded(content_of(tree.cube_fits(integral)))


def _fitted(tree: Tree, compiled: Compiled) -> tuple[Integral, Reals]:
    integrand = Machines(tree, 1).integrand(integral := compiled.integral)
    fit = Race.first_fit(integrand, integral.set_features)
    while isinstance(rule := fit.rule, Race) and rule.worth_improving(
        fit, compiled, _EXPECTED_SAMPLES
    ):
        fit = rule.improved(integrand, fit, _SEED)
    assert isinstance(rule, Race)
    return integral, rule.tuned


def fit_cubes(integrals: Sequence[Integral], machines: Machines, progress: Progress) -> None:
    """A folder keeps its fits for other masses."""
    tree = machines.tree
    lacking = [i for i in integrals if cube_fits.made_for(i.identity) not in stored_fits(tree, i)]
    if not lacking:
        return
    if tree.is_read_only:
        raise AmmError(
            f"'{lacking[0].title}' has no fit, and you cannot write to {tree.root}: ask its owner "
            "to run `amm build --fitted`, or name a tree of your own with --dir"
        )
    calls = [(tree, each) for each in compiler.make_tapes(tree, lacking, machines.jobs, progress)]
    progress.count("fitting", 0, len(calls))
    with closing(call_in_parallel(_fitted, calls, min(machines.jobs, len(calls)))) as finished:
        for done, (integral, density) in enumerate(finished, start=1):
            with tree.locked():
                fits = {
                    **stored_fits(tree, integral),
                    cube_fits.made_for(integral.identity): density,
                }
                tree.publish(tree.cube_fits(integral), cube_fits.encoded(fits))
            progress.count("fitting", done, len(calls))
