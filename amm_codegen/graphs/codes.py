"""Reads graph codes as people type them."""

import re
import unicodedata
from collections import Counter

from amm_codegen.graphs.graph import Graph
from amm_runtime.errors import AmmError

MAX_LOOPS = 6

_JOIN = r"\s*[-*\u2010-\u2015\u2212]+\s*"
_VERTEX = r"([0-9]{1,6})"
_PHOTON = re.compile(_VERTEX + _JOIN + _VERTEX)
_HEAD = re.compile(_VERTEX + r"[\s;,:]+(.+)", re.DOTALL)
_EXAMPLE = "a code looks like '3; 1-4, 2-5'"


def check_loops(loops: int) -> None:
    if not 1 <= loops <= MAX_LOOPS:
        raise AmmError(f"{loops} loops is outside the limit of 1 to {MAX_LOOPS} loops")


def parse_code(text: str) -> Graph:
    """The graph as typed, which may be the mirror image of the canonical one."""
    try:
        graph = _read(unicodedata.normalize("NFKC", text).strip().strip("\"'`()[]").strip())
        check_loops(graph.loops)
        _check_vertices(graph)
    except AmmError as error:
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise AmmError(f"graph {shown!r}: {error}") from None
    return graph


def _read(text: str) -> Graph:
    head = _HEAD.fullmatch(text)
    if not head:
        raise AmmError(f"expected the external vertex and then the photons; {_EXAMPLE}")
    leftover = re.sub(r"[\s;,]+", " ", _PHOTON.sub(" ", head[2])).strip()
    ends = [(int(a), int(b)) for a, b in _PHOTON.findall(head[2])]
    if leftover or not ends:
        raise AmmError(f"cannot read {leftover[:40]!r} as a photon; {_EXAMPLE}")
    return Graph(int(head[1]), tuple(sorted((min(pair), max(pair)) for pair in ends)))


def _check_vertices(graph: Graph) -> None:
    uses = Counter([graph.external, *(end for photon in graph.photons for end in photon)])
    vertices = range(1, graph.last_vertex + 1)
    faults = [f"vertex {v} is repeated" for v in sorted(uses) if uses[v] > 1]
    faults += [f"vertex {v} is out of range" for v in sorted(uses) if v not in vertices]
    faults += [f"vertex {v} is missing" for v in vertices if v not in uses]
    if faults:
        raise AmmError(f"{', '.join(faults)} (each of 1 to {graph.last_vertex} must appear once)")
    if bare := graph.uncovered_lines():
        raise AmmError(
            f"it is reducible: no photon covers the electron line {bare[0]}-{bare[0] + 1}"
        )
