"""`amm graphs`, `amm generate` and `amm build`."""

from typing import Any

from amm_codegen import api
from amm_codegen.cli import flags
from amm_codegen.jobs.settings import DEFAULT_DIRECTORY, BuildOptions, GenerateOptions, ListOptions
from amm_codegen.reports.listings import Folder, Listing


@flags.with_options(ListOptions)
def graphs_command(given: dict[str, Any], as_json: flags.Json = False) -> None:
    """List graphs, numbered as in the paper."""
    flags.show(api.list_graphs(**given), as_json)


def _print(verb: str, folders: Listing[Folder], given: dict[str, Any], as_json: bool) -> None:
    if as_json:
        return flags.show(folders, as_json)
    directory = given.get("dir", [DEFAULT_DIRECTORY])[-1]
    size = f"{sum(folder.operations for folder in folders) / len(folders):.0f} operations a sample"
    if len(folders) > 1:
        print(f"{verb} {len(folders)} graphs in {directory}: {size} on average")
    else:
        print(f"{verb} {directory}/{folders[0].path.name}: {size}")


@flags.with_options(GenerateOptions)
def generate_command(given: dict[str, Any], as_json: flags.Json = False) -> None:
    """Write each graph's folder. Its sources serve every back end."""
    _print("Generated", api.generate(**given), given, as_json)


@flags.with_options(BuildOptions)
def build_command(given: dict[str, Any], as_json: flags.Json = False) -> None:
    """Compile the chosen graphs, or else all that have been generated."""
    _print("Built", api.build(**given), given, as_json)
