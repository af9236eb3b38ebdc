"""Describes a graph or a family as an Integral, which is all that the later stages see of it."""

import re
from fractions import Fraction
from typing import Any, NamedTuple

from amm_codegen.graphs import published
from amm_codegen.graphs.codes import parse_code, parse_family, parse_point
from amm_codegen.graphs.enumeration import number_of
from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.groups import family_sum, groups_of
from amm_codegen.graphs.masses import parse_masses
from amm_codegen.graphs.pictures import GraphPicture
from amm_codegen.graphs.sets import set_of
from amm_codegen.hashing import short_hash
from amm_codegen.leptons import readings
from amm_runtime.errors import AmmError
from amm_runtime.integral import Integral

ON_SHELL = Fraction(1)
_IDENTITY = re.compile(
    r"(?:g(?P<external>\d+)|f)(?P<photons>[\dt_]+?)(?:_p(?P<point>[\dmo]+))?"
    r"(?P<loops>(?:_l\d\d?)*)(?:_m(?P<masses>[\do_]+))?"
)


class Subject(NamedTuple):
    graph: Graph
    point: Fraction  # the p² at which U is taken


def _hashed_key(name: str) -> int:
    return int(short_hash(name), 16) | 1 << 31  # a bit that no numbered key has


def _of_graph(graph: Graph) -> dict[str, Any]:
    return {
        "name": graph.name,
        "stream_key": graph.loops << 24 | number_of(graph),  # stored runs rely on this
        "keys": {"class": list(graph.gauge_class)},
        "published": published.of_graph(graph.code, graph.loops, number_of(graph)),
        "scheme": f"subtraction point {ON_SHELL}",
    }


def _with_lepton_loops(graph: Graph, masses: tuple[Fraction, ...]) -> dict[str, Any]:
    """These add up to the same beside any others, so they have no scheme."""
    found = readings(masses)
    keys: dict[str, Any] = {"class": None, "set": set_of(graph), "masses": list(map(float, masses))}
    described: dict[str, Any] = {}
    if len(found) == 1:
        [(outer, held)] = found.items()
        keys |= {"lepton": outer.value, "in_loops": [each.value for each in held]}
        described = {"lepton": outer.word, "detail": "with " + ", ".join(held)}
    elif not found:
        texts = (str(mass) if len(str(mass)) < 9 else f"{float(mass):.9g}" for mass in masses)
        described = {"lepton": "given by the masses", "detail": "masses " + ", ".join(texts)}
    return {"name": graph.name, "stream_key": _hashed_key(graph.name), "keys": keys, **described}


def _of_family(family: Graph, point: Fraction) -> dict[str, Any]:
    name = f"{family.name}_p" + str(point).replace("-", "m").replace("/", "o")
    return {
        "name": name,
        "stream_key": _hashed_key(name),
        "keys": {"class": None, "subtraction_point": float(point)},
        "scheme": f"subtraction point {point}",
        "stands_for": family_sum(family),
    }


def integral_of(
    graph: Graph, point: Fraction = ON_SHELL, masses: tuple[Fraction, ...] = ()
) -> Integral:
    """For a canonical graph. Only a family can be subtracted off shell. Masses are 1 by default."""
    masses = masses or (Fraction(1),) * len(graph.lepton_loops)
    if graph.is_family:
        own = _of_family(graph, point)
    else:
        own, point = _with_lepton_loops(graph, masses) if masses else _of_graph(graph), ON_SHELL
    return Integral(
        code=graph.code,
        loops=graph.loops,
        number=number_of(graph),
        weight=graph.weight,
        difficulty=graph.insertions,
        variables=tuple(graph.describe_variables()),
        parameters=tuple(graph.describe_masses()),
        masses=masses,
        groups=groups_of(graph, masses),
        share=graph.weight * (len(graph.lines) if graph.is_family else 1),
        picture=GraphPicture(graph),
        source=Subject(graph, point),
        **own,
    )


def subject_of(integral: Integral) -> Subject:
    assert isinstance(integral.source, Subject)
    return integral.source


def _code_named(parts: re.Match[str]) -> str:
    photons = parts["photons"].replace("_", " ").replace("t", "-")
    last, loops = 2 * photons.count("-") + 1, ""
    for size in map(int, reversed(re.findall(r"\d+", parts["loops"]))):
        last, loops = last - size, f" {list(range(last - size + 1, last + 1))}{loops}"
    return f"{parts['external']};{photons}{loops}" if parts["external"] else photons


def integral_named(identity: str) -> Integral:
    """The inverse of Integral.identity, for folders and stored runs."""
    if parts := _IDENTITY.fullmatch(identity):
        if parts["external"]:
            given = (parts["masses"] or "").replace("_", " ").replace("o", "/")
            graph, masses = parse_code(_code_named(parts)), parse_masses(given) if given else ()
            found = integral_of(graph.canonical(), masses=masses[: len(graph.lepton_loops)])
        else:
            point = parse_point((parts["point"] or "").replace("m", "-").replace("o", "/"))
            found = integral_of(parse_family(_code_named(parts)).canonical(), point)
        if found.identity == identity:
            return found
    raise AmmError(f"{identity!r} names no integral that this release knows")
