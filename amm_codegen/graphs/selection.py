"""Turns the options that choose graphs into integrals."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, TypedDict

from amm_codegen import options
from amm_codegen.graphs.codes import looks_like_a_family, parse_code, parse_family, parse_point
from amm_codegen.graphs.enumeration import ladder
from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.graphs_file import read_graphs_file
from amm_codegen.graphs.integrals import integral_of
from amm_codegen.graphs.masses import parse_masses
from amm_codegen.graphs.orders import Given, graphs_of_orders
from amm_codegen.graphs.orders import order_from as order_from
from amm_codegen.leptons import Lepton, Term
from amm_codegen.options import Number, PathLike, each_of
from amm_codegen.progress import note
from amm_runtime.errors import AmmError
from amm_runtime.integral import Integral

Masses = tuple[Fraction, ...]


class Choice(TypedDict, total=False):
    """Each option takes one value or many. All that they name are taken together."""

    loops: Number | Iterable[Number] | None
    class_: str | Iterable[int] | Iterable[str | Iterable[int]] | None  # narrows `loops`
    number: Number | Iterable[Number] | None  # narrows `loops`
    graph: str | Iterable[str] | None
    ladder: Number | Iterable[Number] | None
    families: bool | None  # takes `loops` as families
    family: str | Iterable[str] | None
    subtraction_point: Number | Fraction | None  # of the families; one value
    graphs_file: PathLike | Iterable[PathLike] | None
    lepton_loops: str | None  # of `loops`: none, only or all
    set: str | Iterable[str] | None  # narrows `loops`
    lepton: str | None  # the outer one
    with_: str | Iterable[str] | None  # the others, which the lepton loops must hold
    masses: Number | Fraction | Iterable[Number | Fraction] | None  # of each `graph`


def lepton_from(option: str, value: object) -> Lepton:
    spellings = {each.word: each for each in Lepton} | {"μ": "mu", "µ": "mu", "τ": "tau"}
    text = str(value).strip().lower()
    return options.one_of(option, spellings.get(text, text), Lepton)


def _term(given: Given) -> Term:
    lepton = lepton_from("--lepton", options.only_value("--lepton", given["lepton"] or ["e"]))
    words = " ".join(map(str, given["with_"])).replace(",", " ").lower().split()
    if words == ["all"]:
        return Term(lepton, None)
    others = {lepton_from("--with", word) for word in words}
    if lepton in others:
        raise AmmError(
            f"--with names the other leptons, but the {lepton.word} is the outer one: give "
            "--lepton, or use --lepton-loops for loops of the outer lepton alone"
        )
    return Term(lepton, tuple(each for each in Lepton if each in others))


def _canonical(typed: Graph) -> tuple[Graph, list[int]]:
    """With the typed place of each of its lepton loops."""
    graph, places = min(typed.images())
    if graph != typed:
        relation = "another numbering or direction" if graph.lepton_loops else "the mirror image"
        note(f"{typed.code} is {relation} of {graph.code}, which is used")
    return graph, places


def _named_graphs(given: Given) -> list[Graph]:
    graphs = [parse_code(str(code)) for code in given["graph"]]
    graphs += [parse_family(str(code)) for code in given["family"]]
    graphs += [ladder(order_from("--ladder", value)) for value in given["ladder"]]
    for file in given["graphs_file"]:
        graphs += read_graphs_file(options.path("--graphs-file", file))
    return graphs


def _with_given_masses(given: Given, typed: list[Graph]) -> Iterator[tuple[Graph, Masses]]:
    """Graphs without lepton loops need none."""
    if given["with_"] or given["loops"]:
        raise AmmError("--masses is for --graph, and goes with neither --with nor --loops")
    masses = parse_masses(given["masses"])
    if not any(graph.lepton_loops for graph in typed):
        raise AmmError("--masses is for a --graph with lepton loops, as in '2; 1-4, 3-5; (4 5)'")
    for graph, places in map(_canonical, typed):
        if len(places) not in (0, len(masses)):
            raise AmmError(
                f"--masses needs one mass for each lepton loop: '{graph.code}' has {len(places)}, "
                f"and {len(masses)} were given"
            )
        yield graph, tuple(masses[place] for place in places)


def _graphs_and_masses(given: Given) -> list[tuple[Graph, Masses]]:
    term, typed = _term(given), _named_graphs(given)
    if given["masses"]:
        return list(_with_given_masses(given, typed))
    of_orders = graphs_of_orders(given, term.others is None)
    named = [_canonical(graph)[0] for graph in typed]
    if not of_orders + named:
        raise AmmError("choose graphs with --loops, --graph, --family, --ladder or --graphs-file")
    chosen = [(g, masses) for g in of_orders + named for masses in term.masses(len(g.lepton_loops))]
    if not chosen or not {*named} <= {graph for graph, _ in chosen}:
        held = " and ".join(term.others or ())
        raise AmmError(f"--with: the chosen graphs have too few lepton loops to hold {held}")
    return chosen


def _given(choice: Mapping[str, Any]) -> dict[str, list[Any]]:
    known = Choice.__annotations__
    spelt = {key + "_" * (key in ("class", "with")): value for key, value in choice.items()}
    if unknown := spelt.keys() - known.keys():
        raise AmmError(f"unknown option {min(unknown)!r}: choose graphs with {', '.join(known)}")
    # An empty list that meant "all" would start a whole order by accident.
    given = {key: each_of(spelt.get(key)) for key in known}
    spelt.pop("with_", None)  # for A₁ it may be empty
    if empty := [key for key in known if spelt.get(key) is not None and not given[key]]:
        raise AmmError(f"{empty[0]} is empty, so it chooses no graph")
    return given


def is_empty(choice: Choice) -> bool:
    return all(value is None or value is False for value in choice.values())


def chosen_integrals(choice: Choice) -> list[Integral]:
    """Everything that the options name, once each."""
    given = _given(choice)
    chosen = dict.fromkeys(_graphs_and_masses(given))
    points = set(map(parse_point, given["subtraction_point"]))
    if len(points) > 1:
        raise AmmError("--subtraction-point takes one value")
    if points - {1} and not any(graph.is_family for graph, _ in chosen):
        raise AmmError("--subtraction-point is for families: graphs are subtracted on shell")
    return [
        integral_of(graph, min(points, default=Fraction(0)), masses) for graph, masses in chosen
    ]


def with_code(choice: Choice, code: object) -> Choice:
    """Adds a graph or a family, whichever the code is."""
    more = choice.copy()
    if looks_like_a_family(str(code)):
        more["family"] = [str(code), *each_of(choice.get("family"))]
    else:
        more["graph"] = [str(code), *each_of(choice.get("graph"))]
    return more


def only_integral(choice: Choice) -> Integral:
    integrals = chosen_integrals(choice)
    if len(integrals) != 1:
        raise AmmError(f"this takes one graph, and {len(integrals)} were chosen")
    return integrals[0]
