"""Draws a graph, for the terminal and as SVG."""

from dataclasses import dataclass
from math import cos, pi, sin

from amm_codegen.graphs.graph import Graph


@dataclass(frozen=True)
class GraphPicture:
    graph: Graph

    def text(self) -> str:
        return _text(self.graph)

    def svg(self, width: int = 480) -> str:
        return _svg(self.graph, width)


def _text(graph: Graph) -> str:
    """Lepton loops stand to the right of the open line, and close underneath."""
    external, photons, vertices = graph.external, graph.photons, graph.last_vertex
    width = 4 * vertices + 1
    rows: list[list[str]] = []  # from the lepton lines upwards, short photons first
    for start, end in sorted(photons, key=lambda photon: photon[1] - photon[0]):
        left, right = 4 * start - 2, 4 * end - 2
        for row in rows:
            for column in (left, right):
                row[column] = "│"
        wave = ("≈" if (start, end) in graph.dressed else "~") * (right - left - 1)
        rows.append(list(" " * left + f"╭{wave}╮" + " " * (width - right)))
    leptons = "──" + "───".join("●" * len(graph.path)) + ("─" if graph.lepton_loops else "──")
    numbers = " " + "".join(f"{vertex:>2}  " for vertex in graph.path)[:-1]
    closings = " " * len(leptons)
    for loop in graph.lepton_loops:
        leptons += "╭─" + "─>─".join("●" * len(loop)) + "╮"
        numbers += "│" + "  ".join(f"{vertex:>2}" for vertex in loop) + "│"
        closings += "╰" + "<".center(4 * len(loop) - 2, "─") + "╯"
    lines = [*("".join(row) for row in reversed(rows)), leptons, numbers, closings]
    if external:
        lines.append(" " * (4 * external - 2) + "╵ external photon")
    return "\n".join(line.rstrip() for line in lines if line.strip())


def _wavy(points: list[tuple[float, float]]) -> str:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return f'<polyline points="{path}" fill="none" stroke="#2a6fb0" stroke-linejoin="round"/>'


def _svg(graph: Graph, width: int) -> str:
    """Short photons arch over the electron line like the long ones, so that crossings show."""
    external, photons, vertices = graph.external, graph.photons, graph.last_vertex
    step = 12
    base = step * (vertices - 1) / 2 + 4
    open_end = step * (len(graph.path) + 1) - (6 if graph.lepton_loops else 2)
    shapes = [f'<path d="M2 {base}H{open_end}" stroke="currentColor"/>']
    for loop in graph.lepton_loops:
        left, right = step * loop[0], step * loop[-1]
        outline = f"M{left} {base}H{right}a4 4 0 0 1 0 8H{left}a4 4 0 0 1 0 -8"
        arrow = f"M{left + 4.5} {base - 1.5}l3 1.5l-3 1.5"
        shapes.append(f'<path d="{outline}{arrow}" fill="none" stroke="currentColor"/>')
    for start, end in photons:
        centre, radius = step * (start + end) / 2, step * (end - start) / 2
        count = 4 * (3 * (end - start) + 1)
        waves = [(radius + sin(pi * i / 2), pi * i / count) for i in range(count + 1)]
        shapes.append(_wavy([(centre - r * cos(a), base - r * sin(a)) for r, a in waves]))
    if external:
        shapes.append(
            _wavy([(step * external + sin(pi * i / 2), base + 1.4 * i) for i in range(13)])
        )
    shapes += [
        f'<circle cx="{step * vertex}" cy="{base}" r="1.4" fill="currentColor"/>'
        for vertex in range(1, vertices + 1)
    ]
    box = f"0 0 {step * (vertices + 1)} {base + (19 if external else 3)}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}" width="{width}" role="img" '
        f'stroke-width="0.9"><title>{graph.code}</title>{"".join(shapes)}</svg>'
    )
