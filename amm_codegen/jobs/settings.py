"""The options of jobs, in groups from which each command's record is put together."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypedDict

from amm_codegen.catalogue.codata import ratios_text
from amm_codegen.catalogue.leptons import lepton_from
from amm_codegen.catalogue.orders import order_from
from amm_codegen.inputs import options
from amm_codegen.inputs.choice import CHARGE, COLOURS, Choice, Masses, Texts
from amm_codegen.inputs.declarations import Option, Repeats
from amm_codegen.inputs.lattice_units import spacing_from, windows_from
from amm_codegen.inputs.options import Number, Numbers, PathLike
from amm_codegen.inputs.run_paths import check_is_not_ours
from amm_codegen.toolchain.backends import BackendName
from amm_runtime.integrals.constants import read_alpha
from amm_runtime.rules.registry import DEFAULT_SAMPLER, SAMPLERS
from amm_runtime.support.numerals import Unreadable, each_of

DEFAULT_DIRECTORY = "generated"
_counting_number = partial(options.whole_number, least=1)


def _switch(flag: str, value: object) -> bool:
    return bool(value)


def _alpha(flag: str, value: object) -> str:
    """It stays text, so that the run records it as it was given."""
    try:
        read_alpha(value)
    except Unreadable as error:
        problem = str(error) or "is not a number: write it as in 1/137.035999177(21)"
        raise options.bad_option(flag, value, problem) from None
    return str(value)


def _as_text(flag: str, value: object) -> str | None:
    """A run stores it so."""
    return ", ".join(map(str, each_of(value))) or None


def _paths(flag: str, value: object) -> tuple[Path, ...]:
    return tuple(options.path(flag, each) for each in each_of(value))


def _own_run(flag: str, value: object) -> Path:
    return check_is_not_ours(flag, options.path(flag, value))


def _several(
    metavar: str, description: str, read: Any = Option.read, is_stored: bool = False
) -> Option:
    return Option(metavar, description, read, repeats=Repeats.ADD_UP, is_stored=is_stored)


def _limit(metavar: str, description: str, read: Any) -> Option:
    return Option(metavar, description, read, panel="Limits", is_stored=True)


def _where(
    metavar: str, description: str, read: Any, default: Any = None, short: str = ""
) -> Option:
    return Option(metavar, description, read, default, Repeats.LAST_WINS, short=short)


class InTree(TypedDict, total=False):
    dir: Annotated[PathLike, _where("DIR", "The output tree.", options.path, DEFAULT_DIRECTORY)]


class Working(InTree, total=False):
    jobs: Annotated[
        Number | None, _where("J", "Cores to use; all by default.", _counting_number, short="-j")
    ]
    progress: Annotated[bool, Option("", "", _switch, True)]
    verbose: Annotated[bool, Option("", "Show the time that each stage took.", _switch, False)]


class OnBackend(Working, total=False):
    backend: Annotated[
        str,
        _where(
            "|".join(BackendName),
            "Where samples are computed.",
            partial(options.one_of, choices=BackendName),
            BackendName.CPU.value,
        ),
    ]


class Building(OnBackend, total=False):
    arch: Annotated[
        Numbers,
        Option(
            "80,90",
            "CUDA architectures; by default, the GPUs' own.",
            partial(options.numbers, prefix="sm_"),
            repeats=Repeats.ADD_UP,
        ),
    ]


class Sampling(Building, total=False):
    error: Annotated[Number | None, _limit("E", "Stop at this total error.", options.positive)]
    seed: Annotated[Number | None, Option("S", "0 by default.", options.whole_number)]
    sampler: Annotated[
        str | None,
        Option(
            "|".join(SAMPLERS),
            "race is importance sampling, and smooth a lattice rule. "
            f"By default {DEFAULT_SAMPLER} takes the cheaper.",
            partial(options.one_of, choices=SAMPLERS),
        ),
    ]
    devices: Annotated[
        Numbers, Option("0,1", "All GPUs by default.", options.numbers, repeats=Repeats.ADD_UP)
    ]
    scheduler: Annotated[str | None, Option("ADDRESS", "Use a Dask cluster.")]


class Running(Sampling, total=False):
    relative_error: Annotated[
        Number | None, _limit("1%", "Or this share of the total.", options.share)
    ]
    time: Annotated[
        Number | None, _limit("90|10m|1:30:00", "Stop after this long.", options.duration)
    ]
    samples: Annotated[
        Number | None, _limit("N", "Stop after N, pilots included.", _counting_number)
    ]
    run: Annotated[PathLike | None, Option("DIR", "Keep the run here, or resume it.", _own_run)]


class Slicing(TypedDict, total=False):
    slice: Annotated[
        Number | None, Option("N", "Take N graphs at a time.", _counting_number, is_stored=True)
    ]
    drop_builds: Annotated[
        bool, Option("", "Delete each slice's tapes and fits.", _switch, False, is_stored=True)
    ]


class Comparing(TypedDict, total=False):
    compare: Annotated[
        PathLike | None, Option("FILE", "Put your own sets and terms beside ours.", options.path)
    ]


class ReportOptions(Comparing, total=False):
    set: Annotated[Texts, _several("NAME", "Only this set, as in IIa.")]


class CheckOptions(Running, total=False):
    again: Annotated[
        Number | None,
        Option(
            "N", "Repeat the N largest errors; 10 if nothing else is asked.", options.whole_number
        ),
    ]
    set: Annotated[Texts, _several("NAME", "Take this set by graphs, if the run has families.")]
    subtraction_point: Annotated[
        Number | Fraction | None, Option("P", "Take --set as families at this point instead.")
    ]
    family: Annotated[Texts, _several("CODE", "Take this family on shell, and by its graphs.")]
    against: Annotated[
        PathLike | Iterable[PathLike] | None,
        _several("DIR", "Compare with this run, row by row and set by set.", _paths),
    ]


class PaperOptions(Running, total=False):
    loops: Annotated[
        Numbers,
        _several("2,3,4", "Of the paper's 2 to 6; the last two are ladders.", options.numbers),
    ]


class ListOptions(Choice, InTree, total=False):
    pass


class GenerateOptions(Choice, OnBackend, total=False):
    pass


class BuildOptions(Choice, Building, total=False):
    fitted: Annotated[
        bool,
        Option("", "Let the cube follow a fitted density, for other integrators.", _switch, False),
    ]


class PlanOptions(Choice, Sampling, total=False):
    pass


class IntegrateOptions(Choice, Running, Slicing, Comparing, total=False):
    pass


def _whose(usual: str) -> Option:
    return Option("e|mu|tau", f"Whose anomaly; {usual} by default.", lepton_from, is_stored=True)


def _highest_order(usual: int) -> Option:
    return Option("N", f"The highest order; {usual} by default.", order_from, is_stored=True)


class OfConstants(TypedDict, total=False):
    alpha: Annotated[
        Number | None, Option("1/137.036(21)", "CODATA's by default.", _alpha, is_stored=True)
    ]
    mass_ratio: Annotated[Texts, _several("mu/e=206.77(1)", "In place of CODATA's.", ratios_text)]


class OfAnomaly(OfConstants, total=False):
    lepton: Annotated[str | None, _whose("e")]
    loops: Annotated[Number | None, _highest_order(3)]
    with_: Annotated[
        Masses,
        _several("3.5|10GeV", "Only what a further lepton of this mass adds.", _as_text, True),
    ]
    scan: Annotated[
        Masses, _several("10GeV:1TeV:25", "The same, for each of these masses.", _as_text, True)
    ]
    charge: Annotated[Number | Fraction | None, replace(CHARGE, panel=None, is_stored=True)]
    colours: Annotated[Number | None, replace(COLOURS, panel=None, is_stored=True)]


class AnomalyOptions(Running, OfAnomaly, Slicing, Comparing, total=False):
    from_: Annotated[
        PathLike | Iterable[PathLike] | None,
        _several("DIR…", "Add up stored runs, or our own `records`, and sample nothing.", _paths),
    ]


class AnomalyPlanOptions(Sampling, OfAnomaly, total=False):
    pass


def _of_data(metavar: str, description: str, read: Any = Option.read) -> Option:
    return Option(metavar, description, read, repeats=Repeats.ADD_UP, panel="The hadrons")


def _either(description: str, *choices: str) -> Option:
    read = partial(options.one_of, choices=choices)
    return Option("|".join(choices), description, read, panel="The hadrons")


class OfHadrons(OfConstants, total=False):
    lepton: Annotated[str | None, _whose("mu")]
    loops: Annotated[Number | None, _highest_order(4)]
    data: Annotated[Any, _of_data("FILE", "A table of R(s).")]
    correlator: Annotated[Any, _of_data("FILE", "Or one of G(t), from a lattice.")]
    polarisation: Annotated[
        Any, replace(_of_data("FILE", "Or one of Δα at space-like Q²."), synonym="polarization")
    ]
    columns: Annotated[Texts, _of_data("'s, sigma [nb]'", "In place of its header.", _as_text)]
    spacing: Annotated[
        str | None, Option("0.09fm|2.2GeV", "For lattice units.", spacing_from, panel="The hadrons")
    ]
    covariance: Annotated[Any, _of_data("FILE", "Of the table's values.")]
    bootstrap: Annotated[Any, _of_data("FILE", "Or samples of them.")]
    jackknife: Annotated[Any, _of_data("FILE", "Or those of a jackknife.")]
    independent: Annotated[
        bool,
        Option("", "Or its errors are not correlated at all.", _switch, False, panel="The hadrons"),
    ]
    above: Annotated[
        str | None, _either("R above the last row; zero by default.", "zero", "constant")
    ]
    beyond: Annotated[
        str | None, _either("G or Δα beyond the rows; continued by default.", "continued", "zero")
    ]
    resonance: Annotated[Any, _of_data("'3.097 GeV, 5.5(1) keV'", "Its mass and electronic width.")]
    window: Annotated[Texts, _of_data("SD,W,LD|0.6:0.9GeV", "Only these windows.", windows_from)]
    kernel: Annotated[
        Masses, _of_data("0.5,2|0.3:30:100", "Give K(s) at these √s in GeV.", _as_text)
    ]
    time_kernel: Annotated[Masses, _of_data("0.1:4:40", "Give f(t) at these t in fm.", _as_text)]
    spacelike_kernel: Annotated[Masses, _of_data("0.1:0.9:9", "Give κ(x) at these x.", _as_text)]
    each_order: Annotated[
        bool,
        Option("", "Apply the errors to each order by itself.", _switch, False, is_stored=True),
    ]


class HadronicOptions(Running, OfHadrons, total=False):
    from_: Annotated[Any, _several("DIR…", "Take the samples of these runs, or our `records`.")]


class HadronicPlanOptions(Sampling, OfHadrons, total=False):
    pass


class EvaluateOptions(Choice, OnBackend, total=False):
    at: Annotated[Numbers, Option("1/2,0.25,…", "The N variables of F.", repeats=Repeats.ADD_UP)]


class InspectOptions(Choice, Working, total=False):
    blocks: Annotated[bool, Option("", "Show V, B, A, Q, W and S.", _switch, False)]
    integrand: Annotated[bool, Option("", "Show F in closed form, up to 2 loops.", _switch, False)]
    eia: Annotated[bool, Option("", "Show the round-off polynomial.", _switch, False)]
    latex: Annotated[bool, Option("", "Write the formulas in LaTeX.", _switch, False)]
    form: Annotated[bool, Option("", "Write them and all of F, for FORM.", _switch, False)]
    mathematica: Annotated[bool, Option("", "Or for Mathematica.", _switch, False)]
    check: Annotated[bool, Option("", "Compare F's decay with the density's.", _switch, False)]
