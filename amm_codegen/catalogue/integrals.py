"""Describes a graph or a family as an Integral, which is all that the later stages see of it."""

import re
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from math import prod
from typing import Any, NamedTuple

from amm_codegen.catalogue import published
from amm_codegen.catalogue.fillings import Filling
from amm_codegen.catalogue.groups import family_sum, groups_of, invariant_sum
from amm_codegen.catalogue.leptons import Lepton, further_lepton, others_among, rank_of
from amm_codegen.catalogue.numbering import number_of
from amm_codegen.catalogue.pictures import GraphPicture
from amm_codegen.catalogue.sets import set_of
from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.sectors import features_of_sets
from amm_codegen.graphs.skeletons import Skeleton, skeleton_of
from amm_codegen.inputs.charges import is_a_charge
from amm_codegen.inputs.codes import MOST_HADRONIC_LOOPS, parse_any, parse_point
from amm_codegen.support.hashing import short_hash
from amm_runtime.integrals.identity import HADRONS, SUMMED, UNIT_CHARGE, Identity, is_further
from amm_runtime.integrals.integral import Integral, SetFeatures
from amm_runtime.native.abi import MASS_LIMIT
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import masses_text

ON_SHELL = Fraction(1)
# A light loop's momenta are near the outer lepton's mass. Subtracting far below that would leave
# powers of ln m in each family, which cancel only in the set.
LOOP_POINT, _LIGHT = Fraction(-1, 4), Fraction(1, 4)
# The network that guesses densities was trained from these on. Smaller kernels are quickly fitted.
_LIGHTEST_GUESSED, _FEWEST_LOOPS_GUESSED = Fraction(1, 4000), 4
_FOLDER = re.compile(
    r"(?:g(?P<external>\d+)|f)(?P<photons>[\dt_]+?)(?P<loops>(?:_l\d\d?)*)(?:_p(?P<point>[\dmo]+))?"
    r"(?P<loop_point>_loops_m1o4)?"
)


class Subject(NamedTuple):
    graph: Graph
    point: Fraction  # the p² at which U is taken
    hadronic_bubbles: tuple[int, ...] = ()  # each makes its photon a massive one
    loop_point: Fraction | None = None  # as in Identity


def _identity(graph: Graph, point: Fraction, filling: Filling) -> Identity:
    masses = filling.masses or (Fraction(1),) * len(graph.lepton_loops)
    leptons = filling.held + filling.summed.leptons if filling.summed else filling.held
    term = others_among({*leptons} - {SUMMED}, filling.outer)
    if not term:  # then any outer lepton will do
        return Identity(graph.code, point, masses)
    outer, held, more = str(filling.outer), tuple(map(str, filling.held)), filling.more_bubbles
    charge = filling.charge if any(map(is_further, held)) else UNIT_CHARGE
    return Identity(
        graph.code, point, masses, outer, held, term, filling.summed, more, charge=charge
    )


def _factor(graph: Graph, identity: Identity) -> float:
    """In a family, the external photon is one more vertex of the odd loop."""
    pairs = zip(graph.lepton_loops, identity.in_loops, strict=False)
    loops = (loop for loop, held in pairs if is_further(held))
    return float(prod(identity.charge.of_a_loop(len(loop) + len(loop) % 2) for loop in loops))


def _has_subtractions_on_a_loop(family: Graph) -> bool:
    """Whether any family of its set has. None has if all photons end on the open line."""
    graph = skeleton_of(family).graph
    return any(not {*photon} & {*graph.path} for photon in graph.photons)


def _name(graph: Graph, identity: Identity) -> str:
    if not graph.is_family:
        return graph.name
    loops = f"_loops_{identity.loop_point}" if identity.loop_point else ""
    points = f"_p{identity.subtraction_point}{loops}".replace("-", "m").replace("/", "o")
    return "_h".join([graph.name + points, *map(str, identity.hadronic_bubbles)])


def _stream_key(graph: Graph, name: str) -> int:
    """Stored runs rely on these."""
    if graph.is_family or graph.lepton_loops:
        return int(short_hash(name), 16) | 1 << 31  # a bit that no numbered key has
    return graph.loops << 24 | number_of(graph)


def _in_bubbles(identity: Identity) -> list[str]:
    return sorted(identity.summed.leptons, key=rank_of) if identity.summed else []


def _keys(graph: Graph, identity: Identity) -> dict[str, Any]:
    has_a_class = not (graph.is_family or graph.lepton_loops)
    keys: dict[str, Any] = {"class": list(graph.gauge_class) if has_a_class else None}
    if graph.is_family:
        keys["subtraction_point"] = float(identity.subtraction_point)
    if identity.loop_point:
        keys["loop_point"] = float(identity.loop_point)
    if graph.letters:
        keys["letters"] = graph.letters
    if graph.is_family and graph.lepton_loops:
        keys["bubbles"] = len(graph.bubbles)
    if graph.lepton_loops:
        keys |= {"set": set_of(graph), "masses": list(map(float, identity.masses))}
    if identity.lepton:
        keys |= {"lepton": identity.lepton, "in_loops": list(identity.in_loops)}
    if identity.charge != UNIT_CHARGE:
        keys |= {"charge": float(identity.charge.size), "colours": identity.charge.colours}
    if identity.summed:
        pairs = zip(keys["masses"], identity.in_loops, strict=True)
        keys["masses"] = [None if held == SUMMED else mass for mass, held in pairs]
        keys["in_bubbles"] = _in_bubbles(identity)
    return keys


def _lepton_and_detail(identity: Identity) -> tuple[str, str]:
    if identity.lepton:
        summed = "+".join(_in_bubbles(identity))
        charge = "" if identity.charge == UNIT_CHARGE else f", of {identity.charge}"
        held = (summed if each == SUMMED else each for each in identity.in_loops)
        return Lepton(identity.lepton).word, "with " + ", ".join(held) + charge
    if identity.scope.masses:
        return "given by the masses", masses_text(identity.masses)
    return "", ""


def _set_features(skeleton: Skeleton, identity: Identity) -> SetFeatures | None:
    is_guessed = (
        skeleton.graph.loops >= _FEWEST_LOOPS_GUESSED
        and identity.subtraction_point == 0
        and not identity.hadronic_bubbles
        and all(_LIGHTEST_GUESSED <= mass <= 1 for mass in identity.all_masses)
    )
    return partial(features_of_sets, skeleton, identity.masses) if is_guessed else None


def integral_of(
    graph: Graph, point: Fraction | None = ON_SHELL, filling: Filling | None = None
) -> Integral:
    """For a canonical graph. Masses are 1 by default.

    Only a family can be subtracted off shell. Without a point it gets those that suit its masses,
    which are the same for a whole set within a term.
    """
    identity = _identity(graph, Fraction(point or 0), filling or Filling())
    if not graph.is_family:
        return _described(graph, replace(identity, subtraction_point=ON_SHELL))
    is_light = min(identity.all_masses, default=1) < _LIGHT
    if point is None and is_light and _has_subtractions_on_a_loop(graph):
        identity = replace(identity, loop_point=LOOP_POINT)
    return _described(graph, identity)


def _described(graph: Graph, identity: Identity) -> Integral:
    point, loop_point = identity.subtraction_point, identity.loop_point
    name, massive = _name(graph, identity), identity.hadronic_bubbles
    lepton, detail = _lepton_and_detail(identity)
    skeleton, summed = skeleton_of(graph), identity.summed
    ways = len(summed.assignments(len(graph.bubbles))) if summed else 1
    scheme = f"subtraction point {point}" + (f" with loop point {loop_point}" if loop_point else "")
    return Integral(
        identity=identity,
        name=name,
        loops=graph.loops,
        kernel_loops=skeleton.graph.loops,
        number=number_of(graph),
        weight=graph.weight,
        difficulty=skeleton.graph.insertions,
        variables=tuple(skeleton.describe_variables(massive)),
        parameters=tuple(graph.describe_masses()),
        stream_key=_stream_key(graph, name),
        groups=groups_of(graph, identity),
        share=graph.weight * graph.members * ways,
        keys=_keys(graph, identity),
        picture=GraphPicture(graph),
        source=Subject(graph, point, massive, loop_point),
        published=published.of_graph(graph, number_of(graph)),
        scheme=f"dressed photons and {scheme}" if skeleton.runs else scheme,
        invariant_sum=invariant_sum(graph, identity),
        lepton=lepton,
        detail=detail,
        factor=_factor(graph, identity),
        stands_for=family_sum(graph, identity) if graph.is_family else None,
        set_features=_set_features(skeleton, identity),
    )


def subject_of(integral: Integral) -> Subject:
    assert isinstance(integral.source, Subject)
    return integral.source


def _is_a_lepton(name: str) -> bool:
    with suppress(ValueError, ZeroDivisionError):
        is_short = is_further(name) and len(name) < 25 and not re.search("e.{4}", name)
        return name == further_lepton(Fraction(name)) if is_short else name in {*Lepton}
    return False


def _has_sound_hadrons(graph: Graph, identity: Identity) -> bool:
    if not (bubbles := identity.hadronic_bubbles):
        return not identity.more_bubbles
    return (
        all((bubble,) in skeleton_of(graph).runs for bubble in bubbles)
        and 0 <= identity.more_bubbles <= MOST_HADRONIC_LOOPS - graph.loops
    )


def _is_sound_sum(graph: Graph, identity: Identity) -> bool:
    places = tuple(loop for loop, held in enumerate(identity.in_loops) if held == SUMMED)
    if not (summed := identity.summed):
        return not places
    return (
        graph.is_family
        and () != places == graph.bubbles
        and len(summed.masses)
        == len(summed.leptons)
        == len({*filter(_is_a_lepton, summed.leptons)})
        and 0 <= summed.required <= min(len(summed.leptons), len(places))
        and {identity.masses[loop] for loop in places} == {min(summed.masses, default=None)}
    )


def _is_sound(graph: Graph, identity: Identity) -> bool:
    has_leptons = identity.lepton in {*Lepton} and len(identity.in_loops) == len(identity.masses)
    return (
        len(identity.masses) == len(graph.lepton_loops)
        and all(Fraction(1, MASS_LIMIT) <= mass <= MASS_LIMIT for mass in identity.all_masses)
        and (has_leptons or not (identity.lepton or identity.in_loops))
        and all(map(_is_a_lepton, {*identity.in_loops} - {SUMMED, HADRONS}))
        and (
            identity.charge == UNIT_CHARGE or (is_a_charge(identity.charge) and not identity.summed)
        )
        and _has_sound_hadrons(graph, identity)
        and _is_sound_sum(graph, identity)
    )


@lru_cache(maxsize=4096)
def _graph_with(code: str) -> Graph:
    """The records hold each code once for every way to fill its loops."""
    return parse_any(code).canonical()


def integral_with(identity: Identity) -> Integral:
    """For stored runs, and for workers."""
    graph = _graph_with(identity.code)
    if _is_sound(graph, identity):
        held = identity.masses, identity.lepton, identity.in_loops
        filling = Filling(*held, identity.summed, identity.more_bubbles, identity.charge)
        point = None if identity.loop_point else parse_point(identity.subtraction_point)
        found = integral_of(graph, point, filling)
        if found.identity == identity:
            return found
    raise AmmError(f"'{identity.code}' is stored as an integral that this release does not know")


def integral_in_folder(name: str) -> Integral:
    """At equal masses. The name alone serves, since the folder's content may be damaged."""
    if parts := _FOLDER.fullmatch(name):
        photons = parts["photons"].replace("_", " ").replace("t", "-")
        last, loops = 2 * photons.count("-") + (1 if parts["external"] else 0), ""
        for size in map(int, reversed(re.findall(r"\d+", parts["loops"]))):
            last, loops = last - size, f" {list(range(last - size + 1, last + 1))}{loops}"
        code = f"{parts['external']};{photons}{loops}" if parts["external"] else photons + loops
        point = parse_point((parts["point"] or "1").replace("m", "-").replace("o", "/"))
        found = integral_of(graph := parse_any(code).canonical(), point)
        if parts["loop_point"] and point == 0:
            found = _described(graph, replace(found.identity, loop_point=LOOP_POINT))
        if found.name == name:
            return found
    raise AmmError(f"{name!r} is not the folder of an integral")
