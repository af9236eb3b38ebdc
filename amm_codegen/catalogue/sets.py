"""The gauge-invariant sets of graphs with lepton loops, by their usual names.

At four and five loops the names are those of Aoyama, Hayakawa, Kinoshita and Nio. Six loops have no
usual names. There a set with bubbles is named after its skeleton's, as in LbL+3. Any other is named
by its loops' sizes: L for light by light, on which the external photon ends, and P for the others.
"""

from collections import Counter, defaultdict
from functools import cache
from itertools import permutations
from string import ascii_lowercase

from amm_codegen.catalogue.indexes import indexed
from amm_codegen.graphs.enumeration import families_with, families_with_lepton_loops
from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.skeletons import skeleton_of
from amm_codegen.inputs.codes import parse_code

WITHOUT_LEPTON_LOOPS = "V"  # their name from four loops on

# By order: a name, the sum of the members' weights, and one member. Some names cover two shapes.
_SETS = {
    2: [
        ("VP", 1, "2; 1-4, 3-5; (4 5)"),
    ],
    3: [
        ("LbL", 6, "5; 1-4, 2-6, 3-7; (4 5 6 7)"),
        ("VP-VP", 1, "2; 1-4, 3-6, 5-7; (4 5) (6 7)"),
        ("VP-in-vertex", 12, "2; 1-4, 3-6, 5-7; (6 7)"),
        ("VP4", 3, "2; 1-4, 3-5, 6-7; (4 5 6 7)"),
    ],
    4: [
        ("I(a)", 1, "2; 1-4, 3-6, 5-8, 7-9; (4 5) (6 7) (8 9)"),
        ("I(b)", 6, "2; 1-4, 3-6, 5-7, 8-9; (4 5) (6 7 8 9)"),
        ("I(c)", 3, "2; 1-4, 3-5, 6-8, 7-9; (4 5 6 7) (8 9)"),
        ("I(d)", 15, "2; 1-4, 3-5, 6-7, 8-9; (4 5 6 7 8 9)"),
        ("II(a)", 36, "2; 1-4, 3-6, 5-7, 8-9; (6 7 8 9)"),
        ("II(b)", 6, "2; 1-6, 3-8, 4-7, 5-9; (6 7) (8 9)"),
        ("II(c)", 12, "2; 1-4, 3-6, 5-8, 7-9; (6 7) (8 9)"),
        ("III", 150, "2; 1-4, 3-6, 5-8, 7-9; (8 9)"),
        ("IV(a)", 18, "5; 1-4, 2-6, 3-8, 7-9; (4 5 6 7) (8 9)"),
        ("IV(b)", 60, "5; 1-4, 2-6, 3-7, 8-9; (4 5 6 7 8 9)"),
        ("IV(c)", 48, "7; 1-3, 2-6, 4-8, 5-9; (6 7 8 9)"),
        ("IV(d)", 18, "2; 1-6, 3-7, 4-8, 5-9; (6 7 8 9)"),
    ],
    5: [
        ("I(a)", 1, "2; 1-4, 3-6, 5-8, 7-10, 9-11; (4 5) (6 7) (8 9) (10 11)"),
        ("I(b)", 3, "2; 1-4, 3-6, 5-8, 7-9, 10-11; (4 5) (6 7) (8 9 10 11)"),
        ("I(b)", 6, "2; 1-4, 3-6, 5-10, 7-8, 9-11; (4 5) (6 7 8 9) (10 11)"),
        ("I(c)", 9, "2; 1-4, 3-8, 5-6, 7-9, 10-11; (4 5 6 7) (8 9 10 11)"),
        ("I(d)", 6, "2; 1-4, 3-6, 5-7, 8-10, 9-11; (4 5) (6 7 8 9) (10 11)"),
        ("I(e)", 30, "2; 1-4, 3-6, 5-7, 8-9, 10-11; (4 5) (6 7 8 9 10 11)"),
        ("I(f)", 3, "2; 1-4, 3-5, 6-8, 7-10, 9-11; (4 5 6 7) (8 9) (10 11)"),
        ("I(g)", 9, "2; 1-4, 3-5, 6-8, 7-9, 10-11; (4 5 6 7) (8 9 10 11)"),
        ("I(h)", 30, "2; 1-4, 3-5, 6-7, 8-10, 9-11; (4 5 6 7 8 9) (10 11)"),
        ("I(i)", 105, "2; 1-4, 3-5, 6-7, 8-9, 10-11; (4 5 6 7 8 9 10 11)"),
        ("I(j)", 6, "2; 1-4, 3-8, 5-9, 6-10, 7-11; (4 5 6 7) (8 9 10 11)"),
        ("II(a)", 12, "2; 1-4, 3-6, 5-8, 7-10, 9-11; (6 7) (8 9) (10 11)"),
        ("II(a)", 12, "2; 1-6, 3-8, 4-7, 5-10, 9-11; (6 7) (8 9) (10 11)"),
        ("II(b)", 72, "2; 1-4, 3-6, 5-8, 7-9, 10-11; (6 7) (8 9 10 11)"),
        ("II(b)", 36, "2; 1-6, 3-8, 4-7, 5-9, 10-11; (6 7) (8 9 10 11)"),
        ("II(c)", 36, "2; 1-4, 3-6, 5-7, 8-10, 9-11; (6 7 8 9) (10 11)"),
        ("II(d)", 180, "2; 1-4, 3-6, 5-7, 8-9, 10-11; (6 7 8 9 10 11)"),
        ("II(e)", 180, "2; 1-6, 3-7, 4-8, 5-9, 10-11; (6 7 8 9 10 11)"),
        ("II(f)", 72, "2; 1-6, 3-7, 4-8, 5-10, 9-11; (6 7 8 9) (10 11)"),
        ("III(a)", 150, "2; 1-4, 3-6, 5-8, 7-10, 9-11; (8 9) (10 11)"),
        ("III(a)", 150, "2; 1-4, 3-8, 5-10, 6-9, 7-11; (8 9) (10 11)"),
        ("III(b)", 450, "2; 1-4, 3-6, 5-8, 7-9, 10-11; (8 9 10 11)"),
        ("III(c)", 390, "2; 1-4, 3-8, 5-9, 6-10, 7-11; (8 9 10 11)"),
        ("IV", 2072, "2; 1-4, 3-6, 5-8, 7-10, 9-11; (10 11)"),
        ("VI(a)", 18, "5; 1-4, 2-6, 3-8, 7-10, 9-11; (4 5 6 7) (8 9) (10 11)"),
        ("VI(a)", 18, "5; 1-4, 2-8, 3-10, 6-9, 7-11; (4 5 6 7) (8 9) (10 11)"),
        ("VI(b)", 54, "5; 1-4, 2-6, 3-8, 7-9, 10-11; (4 5 6 7) (8 9 10 11)"),
        ("VI(c)", 144, "7; 1-3, 2-6, 4-8, 5-10, 9-11; (6 7 8 9) (10 11)"),
        ("VI(d)", 492, "9; 1-3, 2-5, 4-8, 6-10, 7-11; (8 9 10 11)"),
        ("VI(e)", 48, "7; 1-6, 2-8, 3-10, 4-9, 5-11; (6 7 8 9) (10 11)"),
        ("VI(f)", 180, "5; 1-4, 2-6, 3-10, 7-8, 9-11; (4 5 6 7 8 9) (10 11)"),
        ("VI(g)", 480, "7; 1-3, 2-6, 4-8, 5-9, 10-11; (6 7 8 9 10 11)"),
        ("VI(h)", 630, "5; 1-4, 2-6, 3-7, 8-9, 10-11; (4 5 6 7 8 9 10 11)"),
        ("VI(i)", 60, "5; 1-4, 2-6, 3-7, 8-10, 9-11; (4 5 6 7 8 9) (10 11)"),
        ("VI(j)", 54, "5; 1-4, 2-8, 3-9, 6-10, 7-11; (4 5 6 7) (8 9 10 11)"),
        ("VI(k)", 120, "7; 1-6, 2-8, 3-9, 4-10, 5-11; (6 7 8 9 10 11)"),
    ],
}

_LAST_NAMED_ORDER = max(_SETS)

_Shape = tuple[int, tuple[tuple[int, ...], ...]]


def _shape(graph: Graph) -> _Shape:
    """Which lepton lines the photons join, with the loops in the order that makes it least."""
    strand = {vertex: i for i, loop in enumerate(graph.lepton_loops, start=1) for vertex in loop}
    ends = [(strand.get(s, 0), strand.get(f, 0)) for s, f in graph.photons]
    charged = strand[graph.charged_loop[0]] if graph.charged_loop else 0
    orders = ((0, *order) for order in permutations(range(1, len(graph.lepton_loops) + 1)))
    return min(
        (order[charged], tuple(sorted(tuple(sorted((order[a], order[b]))) for a, b in ends)))
        for order in orders
    )


def _loop_sizes(family: Graph) -> str:
    sizes = sorted((-(len(loop) % 2), len(loop)) for loop in family.lepton_loops)
    return "".join(f"L{size + 1}" if is_odd else f"P{size}" for is_odd, size in sizes)


@indexed
def _names(loops: int) -> dict[_Shape, str]:
    """Beyond the usual names, they are only those of the sets without bubbles."""
    if loops <= _LAST_NAMED_ORDER:
        return {_shape(parse_code(member)): name for name, _, member in _SETS.get(loops, ())}
    shapes = defaultdict(set)
    for family in families_with(loops, 0):
        if family.lepton_loops:
            shapes[_loop_sizes(family)].add(_shape(family))
    return {
        shape: f"{sizes}({letter})" if len(own) > 1 else sizes
        for sizes, own in sorted(shapes.items(), key=lambda item: (len(item[0]), item[0]))
        for shape, letter in zip(sorted(own), ascii_lowercase, strict=False)
    }


def set_of(graph: Graph) -> str:
    if not graph.lepton_loops:
        return WITHOUT_LEPTON_LOOPS
    if graph.loops > _LAST_NAMED_ORDER and graph.bubbles:
        skeleton = skeleton_of(graph if graph.is_family else graph.family())
        return f"{set_of(skeleton.graph)}+{len(graph.bubbles)}"
    return _names(graph.loops)[_shape(graph)]


def _without_bubbles(loops: int) -> list[str]:
    names = (name for name, _, member in _SETS.get(loops, ()) if not parse_code(member).bubbles)
    return [WITHOUT_LEPTON_LOOPS, *names]


@cache
def set_names(loops: int) -> list[str]:
    with_bubbles = (
        f"{name}+{bubbles}"
        for bubbles in reversed(range(1, loops) if loops > _LAST_NAMED_ORDER else ())
        for name in _without_bubbles(loops - bubbles)
    )
    return list(dict.fromkeys([*with_bubbles, *_names(loops).values()]))


@indexed
def set_sizes(loops: int) -> list[tuple[str, int, int]]:
    """Each shape's name, number of lepton loops and sum of weights."""
    if loops <= _LAST_NAMED_ORDER:  # without enumerating
        named = _SETS.get(loops, ())
        return [(name, len(parse_code(code).lepton_loops), size) for name, size, code in named]
    sizes: Counter[tuple[str, int]] = Counter()
    for family in families_with_lepton_loops(loops):
        sizes[set_of(family), len(family.lepton_loops)] += family.weight * family.members
    return [(name, lepton_loops, size) for (name, lepton_loops), size in sizes.items()]
