"""Draws a graph, for the terminal, as SVG and as TikZ."""

from dataclasses import dataclass

from amm_codegen.catalogue.drawings import Drawing, as_svg, as_tikz, drawn
from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.skeletons import skeleton_of

_LEAST_LABELLED = 200  # pixels of width


@dataclass(frozen=True)
class GraphPicture:
    graph: Graph

    def text(self) -> str:
        return _text(self.graph)

    def svg(self, width: int = 480) -> str:
        return as_svg(self._labelled() if width >= _LEAST_LABELLED else [drawn(self.graph)], width)

    def tikz(self) -> str:
        return as_tikz(self._labelled())

    def _labelled(self) -> list[Drawing]:
        """With bubbles the formulas are the skeleton's, so that is drawn underneath."""
        skeleton = skeleton_of(self.graph)
        whole = [drawn(self.graph, with_vertices=True)] if skeleton.runs else []
        return [*whole, drawn(skeleton.graph, with_vertices=True, variables=skeleton)]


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
