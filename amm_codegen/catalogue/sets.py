"""The gauge-invariant sets of graphs with lepton loops, by their usual names.

From four loops on, the names are those of Aoyama, Hayakawa, Kinoshita and Nio. Six loops have no
usual names, so there a family's set is its skeleton's with the number of bubbles, as in LbL+3.
"""

from functools import cache
from itertools import permutations

from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.skeletons import skeleton_of
from amm_codegen.inputs.codes import LEAST_BUBBLES_BEYOND, MAX_WITH_LEPTON_LOOPS, parse_code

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

_Shape = tuple[int, list[list[int]]]


def _shape(graph: Graph) -> _Shape:
    """Which lepton lines the photons join, with the loops in the order that makes it least."""
    strand = {vertex: i for i, loop in enumerate(graph.lepton_loops, start=1) for vertex in loop}
    ends = [(strand.get(s, 0), strand.get(f, 0)) for s, f in graph.photons]
    charged = strand[graph.charged_loop[0]] if graph.charged_loop else 0
    orders = ((0, *order) for order in permutations(range(1, len(graph.lepton_loops) + 1)))
    return min(
        (
            order[charged],
            sorted(sorted((order[a], order[b])) for a, b in ends),
        )
        for order in orders
    )


@cache
def _shapes(loops: int) -> list[tuple[_Shape, str]]:
    return [(_shape(parse_code(member)), name) for name, _, member in _SETS[loops]]


def set_of(graph: Graph) -> str:
    if not graph.lepton_loops:
        return WITHOUT_LEPTON_LOOPS
    if graph.loops > MAX_WITH_LEPTON_LOOPS:
        return f"{set_of(skeleton_of(graph).graph)}+{len(graph.bubbles)}"
    shape = _shape(graph)
    return next(name for its, name in _shapes(graph.loops) if its == shape)


@cache
def set_names(loops: int) -> list[str]:
    if loops <= MAX_WITH_LEPTON_LOOPS:
        return list(dict.fromkeys(name for name, _, _ in _SETS.get(loops, ())))
    return [
        f"{name}+{bubbles}"
        for bubbles in reversed(range(LEAST_BUBBLES_BEYOND, loops))
        for name in _without_bubbles(loops - bubbles)
    ]


def _without_bubbles(loops: int) -> list[str]:
    names = (name for name, _, member in _SETS.get(loops, ()) if not parse_code(member).bubbles)
    return [WITHOUT_LEPTON_LOOPS, *names]


@cache
def set_sizes(loops: int) -> list[tuple[str, int, int]]:
    """Each shape's name, number of lepton loops and sum of weights, without enumerating."""
    return [
        (name, len(parse_code(member).lepton_loops), weights)
        for name, weights, member in _SETS.get(loops, ())
    ]
