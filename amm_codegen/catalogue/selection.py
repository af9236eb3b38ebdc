"""Turns the options that choose graphs into integrals."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from typing import Any

from amm_codegen.catalogue.codata import codata, ratios_text, with_ratios
from amm_codegen.catalogue.fillings import Filling, Fillings
from amm_codegen.catalogue.integrals import integral_of
from amm_codegen.catalogue.leptons import Lepton, Term, lepton_from
from amm_codegen.catalogue.orders import Given, graphs_of_orders, order_from, whole_orders
from amm_codegen.catalogue.terms import chosen_terms
from amm_codegen.graphs.enumeration import ladder
from amm_codegen.graphs.graph import Graph
from amm_codegen.inputs import options
from amm_codegen.inputs.charges import charge_from
from amm_codegen.inputs.choice import Choice
from amm_codegen.inputs.codes import parse_code, parse_family, parse_point
from amm_codegen.inputs.declarations import options_of
from amm_codegen.inputs.graphs_file import read_graphs_file
from amm_codegen.inputs.line_lists import graph_from_lines
from amm_codegen.inputs.loop_masses import parse_masses
from amm_codegen.support.progress import note
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import is_further
from amm_runtime.integrals.integral import Integral
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import each_of
from amm_runtime.support.wording import counted


def _canonical(typed: Graph) -> tuple[Graph, list[int]]:
    """With the typed place of each of its lepton loops."""
    graph, places, _ = min(typed.images(), key=lambda image: (image.graph, image.loops))
    if graph != typed:
        relation = "another numbering or direction" if graph.lepton_loops else "the mirror image"
        note(f"{typed.code} is {relation} of {graph.code}, which is used")
    return graph, places


def _named_graphs(given: Given) -> list[Graph]:
    graphs = [parse_code(str(code)) for code in given["graph"]]
    graphs += [parse_family(str(code)) for code in given["family"]]
    graphs += [ladder(order_from("--ladder", value)) for value in given["ladder"]]
    if given["lepton_lines"] or given["photon_lines"]:
        lined = graph_from_lines(given["lepton_lines"], given["photon_lines"])
        # Only --masses goes by the order of the loops, and needs to hear how they were numbered.
        graphs.append(lined if given["masses"] else lined.canonical())
    for file in given["graphs_file"]:
        graphs += read_graphs_file(options.path("--graphs-file", file))
    return graphs


def _with_given_masses(given: Given, typed: list[Graph]) -> Iterator[tuple[Graph, Filling]]:
    """Graphs without lepton loops need none."""
    if not any(graph.lepton_loops for graph in typed):
        raise AmmError(
            "--masses is for a --graph or --family with lepton loops, as in '2; 1-4, 3-5; (4 5)'"
        )
    masses = parse_masses(given["masses"], max(len(graph.lepton_loops) for graph in typed))
    for graph, places in map(_canonical, typed):
        if len(places) not in (0, len(masses)):
            raise AmmError(
                f"--masses needs one mass for each lepton loop: '{graph.code}' has {len(places)}, "
                f"not {len(masses)}"
            )
        yield graph, Filling(tuple(masses[place] for place in places))


def _mass_of_every_loop(given: Given) -> Fraction:
    mass, *others = parse_masses(given["masses"], 1)
    if others:
        raise AmmError("--masses takes one mass beside --loops, which every lepton loop then has")
    return mass


def constants_of(choice: Mapping[str, Any]) -> Constants:
    return with_ratios(codata(), ratios_text("--mass-ratio", choice.get("mass_ratio")))


def _with_its_charge(term: Term, given: Given) -> Term:
    if not (given["charge"] or given["colours"]):
        return term
    if not any(map(is_further, [term.further, *(term.others or ())])):
        raise AmmError(
            "--charge and --colours are a further lepton's: give its mass by --with or --scan"
        )
    size, colours = (next(iter(given[key]), None) for key in ("charge", "colours"))
    return term._replace(charge=charge_from(size, colours))


def _filled_graphs(given: Given, constants: Constants | None) -> list[tuple[Graph, Filling]]:
    in_use = cache(lambda: constants or constants_of(given))
    lepton = lepton_from("--lepton", given["lepton"][0] if given["lepton"] else Lepton.E)
    terms = chosen_terms(lepton, given["with_"], given["scan"], given["in_loops"], in_use)
    terms = [_with_its_charge(each, given) for each in terms]
    term, typed = terms[0], _named_graphs(given)
    if given["masses"] and (given["with_"] or given["scan"] or given["in_loops"]):
        raise AmmError("--masses goes with none of --with, --in-loops and --scan")
    if given["masses"] and not given["loops"]:
        return list(_with_given_masses(given, typed))
    of_orders = graphs_of_orders(given, term.others is None and not term.further)
    named = [_canonical(graph)[0] for graph in typed]
    if not of_orders + named:
        raise AmmError("choose graphs with --loops, --graph, --family, --ladder or --graphs-file")
    if given["masses"]:
        mass = _mass_of_every_loop(given)
        return [(graph, Filling((mass,) * len(graph.lepton_loops))) for graph in of_orders + named]
    fillings = (Fillings(each, in_use) for each in terms)
    chosen = [(g, each) for own in fillings for g in of_orders + named for each in own.of(g)]
    if not chosen or not {*named} <= {graph for graph, _ in chosen}:
        if term.in_loops:
            needed = counted(len(term.in_loops), "lepton loop")
            raise AmmError(f"--in-loops names {needed}, and the chosen graphs have more or fewer")
        held = " and ".join(term.others or [term.further])
        raise AmmError(f"--with: the chosen graphs have too few lepton loops to hold {held}")
    return chosen


def _given(choice: Mapping[str, Any]) -> dict[str, list[Any]]:
    given = {key: each_of(choice.get(key)) for key in options_of(Choice)}
    # An empty list that meant "all" would start a whole order by accident. A₁ has no other leptons.
    for key, values in given.items():
        if choice.get(key) is not None and not values and key != "with_":
            raise AmmError(f"{key} is empty, so it chooses no graph")
    return given


def chosen_integrals(
    choice: Mapping[str, Any], constants: Constants | None = None
) -> list[Integral]:
    """Everything that the options of Choice name, once each. Masses are CODATA's by default."""
    given = _given(choice)
    points = set(map(parse_point, given["subtraction_point"]))
    if len(points) > 1:
        raise AmmError("--subtraction-point takes one value")
    chosen = _filled_graphs(given, constants)
    if points - {1} and not any(graph.is_family for graph, _ in chosen):
        raise AmmError("--subtraction-point is for families: graphs are subtracted on shell")
    point = min(points, default=None)
    return [integral_of(graph, point, filling) for graph, filling in dict.fromkeys(chosen)]


def only_integral(choice: Mapping[str, Any]) -> Integral:
    if any(count > 1 for _, _, count in whole_orders(choice)):
        raise AmmError("this takes one graph, and --loops chooses many: add --number")
    integrals = chosen_integrals(choice)
    if len(integrals) != 1:
        raise AmmError(f"this takes one graph, and {len(integrals)} were chosen")
    return integrals[0]
