"""The options of jobs, in groups from which each command's record is put together."""

from functools import partial
from typing import Annotated, Any, TypedDict

from amm_codegen.catalogue.leptons import lepton_from
from amm_codegen.catalogue.orders import order_from
from amm_codegen.inputs import options
from amm_codegen.inputs.choice import Choice
from amm_codegen.inputs.options import Number, Numbers, PathLike
from amm_codegen.inputs.records import Option, Repeats
from amm_codegen.toolchain.backends import BackendName
from amm_runtime.integrals.constants import read_alpha
from amm_runtime.rules.registry import DEFAULT_SAMPLER, SAMPLERS
from amm_runtime.support.numerals import Unreadable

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
            f"{DEFAULT_SAMPLER} by default.",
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
    run: Annotated[PathLike | None, Option("DIR", "Keep the run here, or resume it.", options.path)]


class Slicing(TypedDict, total=False):
    slice: Annotated[
        Number | None, Option("N", "Take N graphs at a time.", _counting_number, is_stored=True)
    ]
    drop_builds: Annotated[
        bool, Option("", "Delete each slice's builds.", _switch, False, is_stored=True)
    ]


class ListOptions(Choice, InTree, total=False):
    pass


class GenerateOptions(Choice, OnBackend, total=False):
    pass


class BuildOptions(Choice, Building, total=False):
    pass


class PlanOptions(Choice, Sampling, total=False):
    pass


class IntegrateOptions(Choice, Running, Slicing, total=False):
    pass


class OfAnomaly(TypedDict, total=False):
    lepton: Annotated[
        str | None, Option("e|mu|tau", "Whose anomaly; e by default.", lepton_from, is_stored=True)
    ]
    loops: Annotated[
        Number | None, Option("N", "The highest order; 3 by default.", order_from, is_stored=True)
    ]
    alpha: Annotated[
        Number | None, Option("1/137.036(21)", "CODATA's by default.", _alpha, is_stored=True)
    ]


class AnomalyOptions(Running, OfAnomaly, Slicing, total=False):
    pass


class AnomalyPlanOptions(Sampling, OfAnomaly, total=False):
    pass


class EvaluateOptions(Choice, OnBackend, total=False):
    at: Annotated[Numbers, Option("1/2,0.25,…", "The N variables of F.", repeats=Repeats.ADD_UP)]


class InspectOptions(Choice, Working, total=False):
    blocks: Annotated[bool, Option("", "Show V, B, A, Q, W and S.", _switch, False)]
    integrand: Annotated[bool, Option("", "Show F itself, up to 2 loops.", _switch, False)]
    eia: Annotated[bool, Option("", "Show the round-off polynomial.", _switch, False)]
    latex: Annotated[bool, Option("", "Write the formulas in LaTeX.", _switch, False)]
    form: Annotated[bool, Option("", "Write them alone, for FORM.", _switch, False)]
    mathematica: Annotated[bool, Option("", "Or for Mathematica.", _switch, False)]
    check: Annotated[bool, Option("", "Compare F's decay with the density's.", _switch, False)]
