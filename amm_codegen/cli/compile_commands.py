"""`amm graphs`, `amm generate` and `amm build`."""

from amm_codegen.cli import options as opt
from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.cli.output import StatusLine, console, print_json
from amm_codegen.cli.selection import GraphChoice, choosing_graphs
from amm_codegen.graphs.enumeration import paper_number
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.generate import generate
from amm_codegen.toolchain.tree import Tree
from amm_runtime.reports.tables import Table, class_label
from amm_runtime.reports.text import print_table


@choosing_graphs
def graphs_command(
    choice: GraphChoice,
    directory: opt.Directory = opt.DEFAULT_DIRECTORY,
    as_json: opt.Json = False,
) -> None:
    """List graphs, numbered as in the paper."""
    graphs = choice.graphs()
    rows = [
        {
            "number": paper_number(graph),
            "code": graph.code,
            "class": list(graph.gauge_class),
            "weight": graph.weight,
            "variables": graph.variables,
        }
        for graph in sorted(graphs, key=lambda graph: (graph.loops, paper_number(graph)))
    ]
    if as_json:
        return print_json(rows)
    cells = [[str(cell) for cell in (row | {"class": class_label(row)}).values()] for row in rows]
    print_table(console(), Table("Graphs", list(rows[0]), cells, labels=3))


def _report(
    verb: str, tree: Tree, graphs: list[Graph], as_json: bool, **columns: list[str]
) -> None:
    rows = [
        {
            "code": graph.code,
            "path": str(tree.folder(graph).absolute()),
            "operations": tree.manifest(graph)["operations"],
            **{key: column[index] for key, column in columns.items()},
        }
        for index, graph in enumerate(graphs)
    ]
    if as_json:
        return print_json(rows)
    mean = sum(row["operations"] for row in rows) / len(rows)
    where = (
        f"{tree.folder(graphs[0])}" if len(graphs) == 1 else f"{len(graphs)} graphs in {tree.root}"
    )
    print(f"{verb} {where}: {mean:.0f} operations a sample" + " on average" * (len(graphs) > 1))


@choosing_graphs
def generate_command(
    choice: GraphChoice,
    backend: opt.BackendOption = opt.Backend.CPU,
    directory: opt.Directory = opt.DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Write each graph's folder. Its sources serve every back end."""
    graphs = choice.graphs()
    tree = Tree(directory)
    with StatusLine() as status:
        generate(tree, graphs, opt.cores(jobs), status.count)
    _report("Generated", tree, graphs, as_json)


@choosing_graphs
def build_command(
    choice: GraphChoice,
    backend: opt.BackendOption = opt.Backend.CPU,
    arch: opt.Architectures = None,
    directory: opt.Directory = opt.DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Compile the chosen graphs, or else all that have been generated."""
    tree = Tree(directory)
    graphs = (choice == GraphChoice() and tree.generated_graphs()) or choice.graphs()
    architectures = opt.numbers_in(arch, "--arch", "sm_")
    with StatusLine() as status:
        paths = ensure_libraries(
            tree, graphs, opt.cores(jobs), status.count, backend, architectures
        )
    _report("Built", tree, graphs, as_json, library=[str(path.absolute()) for path in paths])
