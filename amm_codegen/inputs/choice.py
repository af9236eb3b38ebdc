"""The options that choose graphs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Annotated, Any, TypedDict

from amm_codegen.inputs.charges import colours_from, size_from
from amm_codegen.inputs.codes import looks_like_a_family
from amm_codegen.inputs.declarations import Option, Repeats, options_of
from amm_codegen.inputs.options import Number, Numbers, PathLike
from amm_runtime.support.numerals import each_of

Texts = str | Iterable[str] | None
Masses = Number | Fraction | Iterable[Number | Fraction] | None
Lines = str | Iterable[str | Iterable[object]] | None
_PANEL = "Graphs (repeat an option to add more)"


def _one(metavar: str, description: str) -> Option:
    return Option(metavar, description, panel=_PANEL)


def _many(metavar: str, description: str) -> Option:
    return replace(_one(metavar, description), repeats=Repeats.ADD_UP)


CHARGE = replace(_one("2/3", "Of the further lepton; 1 by default."), read=size_from)
COLOURS = replace(_one("3", "How many it comes in."), read=colours_from, synonym="colors")


class Choice(TypedDict, total=False):
    """All that they name are taken together."""

    loops: Annotated[Numbers, _many("N", "All graphs of N loops.")]
    families: Annotated[
        bool | None, replace(_one("", "Take --loops as families."), synonym="all_families")
    ]
    bubbles: Annotated[Numbers, _many("2-5", "Narrows --families by their bubbles.")]
    class_: Annotated[
        str | Iterable[int] | Iterable[str | Iterable[int]] | None,
        _many("K,M,M", "Narrows --loops."),
    ]
    number: Annotated[Numbers, _many("1-74,80", "Narrows --loops.")]
    graph: Annotated[Texts, _many("CODE", "As in '3; 1-4, 2-5'.")]
    ladder: Annotated[Numbers, _many("N", "The N-loop ladder.")]
    family: Annotated[Texts, _many("CODE", "As in abab, '1-3, 2-4' or '1-3, 2-4; (3 4)'.")]
    subtraction_point: Annotated[
        Number | Fraction | None, _many("P", "Of families, on every lepton line; 1 is on shell.")
    ]
    lepton_loops: Annotated[str | None, _one("none|only|all", "Of --loops; none by default.")]
    set: Annotated[Texts, _many("NAME", "Narrows --loops to a set with lepton loops, as in IVa.")]
    lepton: Annotated[str | None, _one("e|mu|tau", "The outer lepton; e by default.")]
    with_: Annotated[
        Masses, _many("e,3.5", "The other leptons in the loops, by name or mass ratio; or all.")
    ]
    in_loops: Annotated[
        Masses | Iterable[Masses], _many("e,e,tau", "Just these in the loops, in any order.")
    ]
    scan: Annotated[Masses, _many("1e-3:1e3:25", "Masses of one further lepton, one at a time.")]
    charge: Annotated[Number | Fraction | None, CHARGE]
    colours: Annotated[Number | None, COLOURS]
    mass_ratio: Annotated[Texts, _many("mu/e=206.77(1)", "In place of CODATA's.")]
    masses: Annotated[Masses, _many("1/207,1", "Of each lepton loop, over the outer mass.")]
    lepton_lines: Annotated[Lines, _many("'in-a a-b …'", "A graph's, with any labels.")]
    photon_lines: Annotated[Lines, _many("'a-c …'", "Those of the same graph.")]
    graphs_file: Annotated[
        PathLike | Iterable[PathLike] | None,
        _many("FILE", "A list, CSV, JSON or table with codes."),
    ]


def is_empty(options: Mapping[str, Any]) -> bool:
    """Whether they choose nothing."""
    return all(options.get(key) is None or options[key] is False for key in options_of(Choice))


def with_code(options: Mapping[str, Any], code: object) -> dict[str, Any]:
    """Adds a graph or a family, whichever the code is."""
    if code is None:
        return dict(options)
    key = "family" if looks_like_a_family(str(code)) else "graph"
    return {**options, key: [str(code), *each_of(options.get(key))]}
