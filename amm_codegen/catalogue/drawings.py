"""Lays a graph out as shapes, and writes those as SVG or as TikZ.

All vertices stand in a row. Photons arch over it, so that crossings show, and lepton loops close
underneath. Lengths are in units of the drawing, and y points down from the row.
"""

from collections.abc import Iterator
from html import escape
from math import cos, pi, sin
from typing import NamedTuple

from amm_codegen.graphs.graph import Graph, Line
from amm_codegen.graphs.skeletons import Skeleton

_STEP, _LOOP_DEPTH, _FIELD_LENGTH, _WAVE = 16, 12, 24, 6
_TYPE_SIZE, _PHOTON_COLOUR, _VARIABLE_COLOUR = 4.6, "#2a6fb0", "#b3500e"


class Strand(NamedTuple):
    left: float
    right: float
    is_a_loop: bool


class Arch(NamedTuple):
    left: float
    right: float
    is_dressed: bool


class Label(NamedTuple):
    x: float
    y: float
    vertex: int = 0
    variables: tuple[int, ...] = ()  # a dressed photon has two


class Drawing(NamedTuple):
    code: str
    vertices: list[float]
    strands: list[Strand]
    arches: list[Arch]
    field: float | None  # where the external photon ends
    labels: list[Label]

    @property
    def above(self) -> float:
        return max(arch.right - arch.left for arch in self.arches) / 2 + (9 if self.labels else 3)

    @property
    def below(self) -> float:
        of_loops = _LOOP_DEPTH if any(strand.is_a_loop for strand in self.strands) else 0
        return max(_FIELD_LENGTH if self.field else 0, of_loops + (9 if self.labels else 0)) + 2


def _variable_labels(skeleton: Skeleton) -> Iterator[Label]:
    graph, ys = skeleton.graph, {x: y for x, y, _ in skeleton.dressings()}

    def place(line: Line) -> tuple[float, float]:
        tail, head = graph.ends(line)
        if not isinstance(line, int):
            return _STEP * (tail + head) / 2, -_STEP * (tail - head) / 2 - 4.5
        return _STEP * (tail + head) / 2, 4 if tail < head else _LOOP_DEPTH + 4

    for index, lines in enumerate(graph.variable_lines):
        own = (index, ys[index]) if index in ys else (index,)
        yield from (Label(*place(line), variables=own) for line in lines)


def drawn(graph: Graph, with_vertices: bool = False, variables: Skeleton | None = None) -> Drawing:
    vertices = range(1, graph.last_vertex + 1)
    open_end = _STEP * (len(graph.path) + (0.4 if graph.lepton_loops else 0.8))
    strands = [Strand(0.2 * _STEP, open_end, False)]
    strands += [Strand(_STEP * loop[0], _STEP * loop[-1], True) for loop in graph.lepton_loops]
    arches = [Arch(_STEP * s, _STEP * f, (s, f) in graph.dressed) for s, f in graph.photons]
    labels = list(_variable_labels(variables)) if variables else []
    for vertex in vertices if with_vertices else ():
        labels.append(Label(_STEP * vertex, -4.5 if vertex == graph.external else 5.5, vertex))
    field = _STEP * graph.external or None
    return Drawing(graph.code, [_STEP * each for each in vertices], strands, arches, field, labels)


def _wavy(points: list[tuple[float, float]], width: float = 1.0) -> str:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    style = f'stroke="{_PHOTON_COLOUR}" stroke-width="{width}" stroke-linejoin="round"'
    return f'<polyline points="{path}" fill="none" {style}/>'


def _svg_label(label: Label) -> str:
    names = (f'x<tspan dy="1" font-size="3.6">{each}</tspan>' for each in label.variables)
    text = '<tspan dy="-1">, </tspan>'.join(names) or str(label.vertex)
    colour = _VARIABLE_COLOUR if label.variables else "currentColor"
    halo = 'stroke="#fff" stroke-width="1.4" paint-order="stroke"' if label.variables else ""
    return f'<text x="{label.x:g}" y="{label.y + 1.5:g}" fill="{colour}" {halo}>{text}</text>'


def _svg_shapes(drawing: Drawing) -> Iterator[str]:
    for left, right, is_a_loop in drawing.strands:
        outline = f"M{left:g} 0H{right:g}"
        if is_a_loop:
            outline += f"a6 6 0 0 1 0 {_LOOP_DEPTH}H{left:g}a6 6 0 0 1 0 {-_LOOP_DEPTH}"
            outline += f"M{left + 6.5:g} -1.5l3 1.5l-3 1.5"
        yield f'<path d="{outline}" fill="none" stroke="currentColor"/>'
    for left, right, is_dressed in drawing.arches:
        centre, radius = (left + right) / 2, (right - left) / 2
        count = 4 * round(pi * radius / _WAVE)
        waves = [(radius + sin(pi * i / 2), pi * i / count) for i in range(count + 1)]
        yield _wavy([(centre - r * cos(a), -r * sin(a)) for r, a in waves], 2 if is_dressed else 1)
    if drawing.field:
        steps = range(4 * _FIELD_LENGTH // _WAVE + 1)
        yield _wavy([(drawing.field + sin(pi * i / 2), _WAVE * i / 4) for i in steps])
    yield from (f'<circle cx="{x:g}" r="1.6" fill="currentColor"/>' for x in drawing.vertices)
    yield from map(_svg_label, drawing.labels)


def as_svg(drawings: list[Drawing], width: int) -> str:
    """One under another."""
    groups, height = [], 0.0
    for drawing in drawings:
        shapes = "".join(_svg_shapes(drawing))
        groups.append(f'<g transform="translate(0 {height + drawing.above:g})">{shapes}</g>')
        height += drawing.above + drawing.below
    box = f"0 0 {drawings[0].vertices[-1] + _STEP:g} {height:g}"
    style = f'font-family="sans-serif" font-size="{_TYPE_SIZE}" text-anchor="middle"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}" width="{width}" role="img" '
        f"{style}><title>{escape(drawings[0].code)}</title>{''.join(groups)}</svg>"
    )


def _tikz_shapes(drawing: Drawing) -> Iterator[str]:
    for left, right, is_a_loop in drawing.strands:
        outline = rf"\draw ({left:g},0) -- ({right:g},0)"
        if not is_a_loop:
            yield f"{outline};"
            continue
        yield rf"{outline} arc (-90:90:6) -- ({left:g},{_LOOP_DEPTH}) arc (90:270:6);"
        yield rf"\draw[->] ({left:g},0) -- ++(9.5,0);"
    for left, right, is_dressed in drawing.arches:
        style = "photon, very thick" if is_dressed else "photon"
        yield rf"\draw[{style}] ({left:g},0) arc (180:360:{(right - left) / 2:g});"
    if drawing.field:
        yield rf"\draw[photon] ({drawing.field:g},0) -- ++(0,{_FIELD_LENGTH});"
    yield from (rf"\fill ({x:g},0) circle (1.5pt);" for x in drawing.vertices)
    for label in drawing.labels:
        text = ",".join(f"x_{{{each}}}" for each in label.variables) or str(label.vertex)
        style = "named" if label.variables else "vertex"
        yield rf"\node[{style}] at ({label.x:g},{label.y:g}) {{${text}$}};"


def as_tikz(drawings: list[Drawing]) -> str:
    """One under another."""
    lines = [
        rf"% {drawings[0].code}. Needs \usepackage{{tikz}} and "
        r"\usetikzlibrary{decorations.pathmorphing}.",
        r"\begin{tikzpicture}[x=0.6mm, y=-0.6mm,",
        r"    photon/.style={decorate, decoration={snake, amplitude=0.5mm, segment length=2.5mm}},",
        r"    vertex/.style={font=\scriptsize, inner sep=0pt},",
        r"    named/.style={font=\scriptsize, inner sep=0.5pt, fill=white, text=red!60!black}]",
    ]
    height = 0.0
    for drawing in drawings:
        lines.append(rf"  \begin{{scope}}[shift={{(0,{height + drawing.above:g})}}]")
        lines += [*(f"    {shape}" for shape in _tikz_shapes(drawing)), r"  \end{scope}"]
        height += drawing.above + drawing.below
    return "\n".join([*lines, r"\end{tikzpicture}"])
