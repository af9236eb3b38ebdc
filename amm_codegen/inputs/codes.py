"""Reads the codes of graphs and families as people type them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import networkx as nx

from amm_codegen.graphs.graph import Graph, Photon
from amm_codegen.inputs.options import bad_option
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import counted

MAX_LOOPS = 6
MOST_HADRONIC_LOOPS = 5

_JOIN = r"\s*[-*\u2010-\u2015\u2212]+\s*"
_VERTEX = r"([0-9]{1,6})"
_PHOTON = re.compile(_VERTEX + _JOIN + _VERTEX)
_HEAD = re.compile(_VERTEX + r"[\s;,:]+(.+)", re.DOTALL)
_LEPTON_LOOP = re.compile(r"[(\[{]\s*([0-9]{1,6}(?:(?:[\s,>→]|->)+[0-9]{1,6})*)[\s,]*[)\]}]")
_LETTERS = re.compile(r"[a-z]+", re.IGNORECASE)
_QUOTES = "\"'`‘’“”„«»$"
_LATEX = re.compile(r"\\(?:q?quad|left|right|[ ,;:!()\[\]\\])|~|\\(?:text|mbox)\{(?=-)|(?<=-)\}")
_LONGEST_CODE = 1000
_FAMILY_EXAMPLE = "a family looks like abab or '1-3, 2-4', or with a lepton loop '1-3, 2-4; (3 4)'"
_EXAMPLE = "a code looks like '3; 1-4, 2-5', or with a lepton loop '2; 1-4, 3-5; (4 5)'"


def check_loops(loops: int) -> None:
    if not 1 <= loops <= MAX_LOOPS:
        raise AmmError(f"{loops} loops is outside the limit of 1 to {MAX_LOOPS} loops")


def parse_code(text: str) -> Graph:
    """The graph as typed, whose numbering and directions need not be the canonical ones."""
    return _parse(text, "graph", _read_graph)


def parse_family(text: str) -> Graph:
    return _parse(text, "family", _read_family)


def parse_any(text: str) -> Graph:
    return parse_family(text) if looks_like_a_family(text) else parse_code(text)


def looks_like_a_family(text: str) -> bool:
    bare = tidied(text[:_LONGEST_CODE])
    return bool(_PHOTON.match(bare) or _LETTERS.fullmatch(bare))


def words_in_letters(text: str) -> list[str]:
    """Those that can only be meant as families, since each of their letters stands twice."""
    words = re.findall(r"(?<![\w.])[a-z]{2,24}(?![\w.])", text)
    return [word for word in words if {*Counter(word).values()} == {2}]


def parse_point(given: object) -> Fraction:
    """A subtraction point. Its limits keep the kernels' constants exact."""
    text = tidied(str(given)).replace("\u2212", "-").replace(" ", "")
    with suppress(ValueError, ZeroDivisionError):
        if re.fullmatch(r"[-+.\d/]{1,12}", text):
            point = Fraction(text)
            if -10 <= point <= 1 and point.denominator <= 100:
                return point
    problem = "is not a number from -10 to 1 with a denominator of at most 100, such as 0.5 or 1/3"
    raise bad_option("--subtraction-point", given, problem)


def tidied(text: str) -> str:
    """Without quotes and brackets around it, but for the bracket that closes a lepton loop."""
    plain = _LATEX.sub(" ", unicodedata.normalize("NFKC", text))
    bare = plain.strip().lstrip("([ " + _QUOTES)
    end = max((loop.end() for loop in _LEPTON_LOOP.finditer(bare)), default=0)
    return bare[:end] + bare[end:].rstrip("()[]., " + _QUOTES)


def check_graph(graph: Graph, label: Callable[[int], str] = str) -> None:
    """Messages call each vertex by its label."""
    check_loops(graph.loops)
    _check_vertices(graph)
    _check_lepton_loops(graph, label)
    _check_irreducible(graph, label)


def _parse(text: str, noun: str, read: Callable[[str], Graph]) -> Graph:
    try:
        if len(text) > _LONGEST_CODE:
            raise AmmError(f"it is longer than the limit of {_LONGEST_CODE} characters")
        graph = read(tidied(text))
        check_graph(graph)
    except AmmError as error:
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise AmmError(f"{noun} {shown!r}: {error}") from None
    return graph


def _read_graph(text: str) -> Graph:
    head = _HEAD.fullmatch(text)
    if not head:
        hint = ", and a family needs --family" if looks_like_a_family(text) else ""
        raise AmmError(f"expected the external vertex and then the photons; {_EXAMPLE}{hint}")
    if not int(head[1]):
        raise AmmError("vertex 0 is out of range")
    return _read_lines(int(head[1]), head[2], _EXAMPLE)


def _read_letters(text: str) -> Graph:
    ends: dict[str, list[int]] = {}
    for vertex, letter in enumerate(text.lower(), start=1):
        ends.setdefault(letter, []).append(vertex)
    for letter, own in ends.items():
        if len(own) != 2:
            raise AmmError(
                f"the letter {letter} stands {counted(len(own), 'time')}, but a photon has two "
                f"ends; {_FAMILY_EXAMPLE}"
            )
    return Graph(0, tuple((first, last) for first, last in ends.values()))


def _read_family(text: str) -> Graph:
    if _LETTERS.fullmatch(text):
        return _read_letters(text)
    if not looks_like_a_family(text) and _HEAD.fullmatch(text):
        raise AmmError(f"it begins with an external vertex, so it needs --graph; {_FAMILY_EXAMPLE}")
    return _read_lines(0, text, _FAMILY_EXAMPLE)


def _read_lines(external: int, text: str, example: str) -> Graph:
    loops = (tuple(map(int, re.findall(r"\d+", loop))) for loop in _LEPTON_LOOP.findall(text))
    return Graph(external, _read_photons(_LEPTON_LOOP.sub(" ", text), example), tuple(loops))


def _read_photons(text: str, example: str) -> tuple[Photon, ...]:
    leftover = re.sub(r"[\s;,]+", " ", _PHOTON.sub(" ", text)).strip()
    ends = [(int(a), int(b)) for a, b in _PHOTON.findall(text)]
    if leftover or not ends:
        raise AmmError(f"cannot read {leftover[:40]!r} as a photon; {example}")
    return tuple(sorted((min(pair), max(pair)) for pair in ends))


def _check_vertices(graph: Graph) -> None:
    uses = Counter(end for photon in graph.photons for end in photon)
    uses.update([] if graph.is_family else [graph.external])
    vertices = range(1, graph.last_vertex + 1)
    faults = [f"vertex {v} is repeated" for v in sorted(uses) if uses[v] > 1]
    faults += [f"vertex {v} is out of range" for v in sorted(uses) if v not in vertices]
    faults += [f"vertex {v} is missing" for v in vertices if v not in uses]
    if faults:
        raise AmmError(f"{', '.join(faults)} (each of 1 to {graph.last_vertex} must appear once)")


def _check_lepton_loops(graph: Graph, label: Callable[[int], str]) -> None:
    def loop_name(loop: tuple[int, ...]) -> str:
        return f"({' '.join(map(label, loop))})"

    for vertex, uses in Counter(v for loop in graph.lepton_loops for v in loop).items():
        if uses > 1 or not 1 <= vertex <= graph.last_vertex:
            problem = "is repeated" if uses > 1 else "is out of range"
            raise AmmError(f"vertex {vertex} {problem} in the lepton loops")
    if not graph.path:
        raise AmmError("all its vertices are in lepton loops, which leaves no open line")
    odd = [loop for loop in graph.lepton_loops if len(loop) % 2]
    # In a family, the external photon makes one of them even.
    for loop in odd[1:] if graph.is_family else odd:
        beside = f", as {loop_name(odd[0])} has" if graph.is_family else ""
        raise AmmError(
            f"the lepton loop {loop_name(loop)} has an odd number of vertices{beside}, so "
            "it cancels against its reverse (Furry's theorem)"
        )


def _check_irreducible(graph: Graph, label: Callable[[int], str]) -> None:
    if not nx.is_connected(graph.network):
        raise AmmError("it is disconnected: no photons lead from the open line to some lepton loop")
    bridges: list[Any] = list(nx.bridges(graph.network))
    for first, last in sorted((min(ends), max(ends)) for ends in bridges):
        line = f"{label(first)}-{label(last)}"
        if not graph.lepton_loops:
            raise AmmError(f"it is reducible: no photon covers the electron line {line}")
        raise AmmError(f"it is reducible: cutting the line {line} parts it")
