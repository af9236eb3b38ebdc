"""`amm graphs`, `amm generate` and `amm build`."""

from amm_codegen import api
from amm_codegen.cli import options as opt
from amm_codegen.graphs.selection import Choice
from amm_codegen.listings import Folder, Listing
from amm_codegen.options import DEFAULT_DIRECTORY
from amm_codegen.toolchain.backends import BackendName


@opt.choosing_graphs
def graphs_command(
    choice: Choice, directory: opt.Directory = DEFAULT_DIRECTORY, as_json: opt.Json = False
) -> None:
    """List graphs, numbered as in the paper."""
    graphs = api.list_graphs(dir=directory, **choice)
    print(opt.json_text(graphs.to_dict()) if as_json else graphs)


def _print(verb: str, folders: Listing[Folder], directory: str, as_json: bool) -> None:
    if as_json:
        return print(opt.json_text(folders.to_dict()))
    many, mean = len(folders) > 1, sum(folder.operations for folder in folders) / len(folders)
    where = (
        f"{len(folders)} graphs in {directory}" if many else f"{directory}/{folders[0].path.name}"
    )
    print(f"{verb} {where}: {mean:.0f} operations a sample" + " on average" * many)


@opt.choosing_graphs
def generate_command(
    choice: Choice,
    backend: opt.Backend = BackendName.CPU,
    directory: opt.Directory = DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Write each graph's folder. Its sources serve every back end."""
    folders = api.generate(backend=backend, dir=directory, jobs=jobs, **choice)
    _print("Generated", folders, directory, as_json)


@opt.choosing_graphs
def build_command(
    choice: Choice,
    backend: opt.Backend = BackendName.CPU,
    arch: opt.Architectures = None,
    directory: opt.Directory = DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Compile the chosen graphs, or else all that have been generated."""
    folders = api.build(backend=backend, arch=arch, dir=directory, jobs=jobs, **choice)
    _print("Built", folders, directory, as_json)
