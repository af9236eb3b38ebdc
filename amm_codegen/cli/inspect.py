"""`amm inspect`: one graph, from its picture down to the lines of its kernel."""

from pathlib import Path
from typing import Annotated, Any

import typer

from amm_codegen.amplitude.integrand import build_integrand
from amm_codegen.cli import options as opt
from amm_codegen.cli.decay import check_decay
from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.cli.output import StatusLine, console, note, print_json
from amm_codegen.cli.selection import GraphChoice, choosing_graphs
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.forests import divergent_subgraphs, forest_terms, forests
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.generate import cached_kernel, generate
from amm_codegen.toolchain.tree import Tree
from amm_runtime import load
from amm_runtime.reports.pictures import svg_picture, text_picture
from amm_runtime.reports.tables import Table, class_label
from amm_runtime.reports.text import print_table


def _structure(tree: Tree, graph: Graph) -> dict[str, Any]:
    manifest = tree.manifest(graph)
    keys = ("code", "number", "class", "weight", "variables", "operations", "eia_operations")
    subgraphs = {
        str(sub): "self-energy"
        if sub.is_self_energy
        else "vertexlike" + ", holds the external vertex" * sub.holds(graph.external)
        for sub in divergent_subgraphs(graph)
    }
    return {key: manifest[key] for key in keys} | {
        "subgraphs": subgraphs,
        "forests": [list(forest_terms(graph, forest)) for forest in forests(graph)],
        "path": str(tree.folder(graph)),
        "sections": manifest["sections"],
    }


def _formulas(
    graph: Graph, blocks: bool, in_full: bool, eia: bool, as_latex: bool
) -> dict[str, dict[str, str]]:
    from amm_codegen.cli import symbolic  # SymPy is slow to import

    if in_full and graph.loops > symbolic.MOST_LOOPS_IN_FULL:
        raise CompilerError(
            f"--integrand is limited to {symbolic.MOST_LOOPS_IN_FULL} loops: beyond that F fills "
            "many pages. Use --blocks, and read the numerators in the kernel's source"
        )
    integrand, groups = build_integrand(graph), {}
    for reduced, amplitude in integrand.reduced.items() if blocks else ():
        title = f"Blocks of {amplitude.label} = {reduced}"
        groups[title] = symbolic.block_polynomials(integrand, amplitude.blocks)
    if in_full:
        groups["Integrand"] = symbolic.integrand_terms(integrand)
    if eia:
        groups["EIA polynomial"] = symbolic.eia_polynomial(integrand)
    return {title: symbolic.written(group, as_latex) for title, group in groups.items()}


def _print_section(title: str, lines: list[str]) -> None:
    print(f"\n{title}", *(f"  {line}" for line in lines), sep="\n")


def _print_check(check: dict[str, Any]) -> None:
    def names(variables: list[int]) -> str:
        return " ".join(f"x{index}" for index in variables)

    rows = [
        [names(row["set"]), names(row["inner_set"]), f"{row['decay']:g}", f"{row['degree']:g}"]
        + ["finite" if row[f"finite_variance_{d}"] else "INFINITE" for d in ("g1", "mixture")]
        for row in check["worst"]
    ]
    header = ["like δ", "of them, like δ²", "F's decay", "Deg", "g1's variance", "mixture's"]
    print_table(console(), Table("The worst rays, in exact arithmetic", header, rows, labels=2))
    verdict = "converges along all" if check["finite"] else "DIVERGES along some of the"
    print(f"The integral {verdict} {check['rays']} rays.")
    print(f"The slowest decay is δ^{check['slowest_decay']:g}.")
    print(f"Under the paper's g1 its variance is infinite along {check['infinite_variance_rays']}.")


def _print(found: dict[str, Any]) -> None:
    print(f"{found['code']}: number {found['number']}, class {class_label(found)}, ", end="")
    print(f"weight {found['weight']}\n")
    print(text_picture(found["code"]))
    _print_section("Variables", [f"x{i}  {text}" for i, text in enumerate(found["variables"])])
    _print_section(
        "Divergent subgraphs", [f"{s:9}{kind}" for s, kind in found["subgraphs"].items()]
    )
    terms = [f"forest {i}:  {term}" for i, forest in enumerate(found["forests"]) for term in forest]
    _print_section("Forest formula", terms)
    for title, group in found.get("formulas", {}).items():
        _print_section(title, [f"{name} = {text}" for name, text in group.items()])
    rows = [
        [s["title"], f"{s['file']}:{s['line']}", str(s["operations"])] for s in found["sections"]
    ]
    print(f"\nF takes {found['operations']} operations and its bound {found['eia_operations']}.")
    print(f"The sources are in {found['path']}.")
    print_table(console(), Table("", ["part", "source", "operations"], rows, labels=2))
    if "check" in found:
        _print_check(found["check"])


def _flag(name: str, description: str) -> Any:
    return typer.Option(name, help=description)


@choosing_graphs
def inspect_command(
    choice: GraphChoice,
    blocks: Annotated[bool, _flag("--blocks", "Show V, B, A, Q, W and S.")] = False,
    in_full: Annotated[bool, _flag("--integrand", "Show F itself, up to 2 loops.")] = False,
    eia: Annotated[bool, _flag("--eia", "Show the round-off polynomial.")] = False,
    as_latex: Annotated[bool, _flag("--latex", "Write the formulas in LaTeX.")] = False,
    check: Annotated[bool, _flag("--check", "Compare F's decay with the density's.")] = False,
    svg: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the picture.")] = None,
    directory: opt.Directory = opt.DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Show a graph's picture, subgraphs, forest formula, and where each part is in its source."""
    graph = choice.only_graph()
    tree, extras = Tree(directory), {}
    if blocks or in_full or eia or as_latex:
        blocks = blocks or not (in_full or eia)
        extras["formulas"] = _formulas(graph, blocks, in_full, eia, as_latex)
    with StatusLine() as status:
        generate(tree, [graph], progress=status.count)
        if check:
            [library] = ensure_libraries(tree, [graph], opt.cores(jobs), status.count)
            extras["check"] = check_decay(graph, cached_kernel(tree, graph), load(library))
    if svg:
        svg.write_text(svg_picture(graph.code) + "\n", encoding="utf-8")
        note(f"wrote {svg}")
    (print_json if as_json else _print)(_structure(tree, graph) | extras)
    if check and not extras["check"]["finite"]:
        raise typer.Exit(1)
