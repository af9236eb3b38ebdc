"""`amm inspect`."""

from typing import Annotated

import typer

from amm_codegen.analysis.decay import DecayCheck
from amm_codegen.analysis.inspection import Extras, Inspection, inspect
from amm_codegen.analysis.notations import Notation, program
from amm_codegen.api import machines_for
from amm_codegen.cli import options as opt
from amm_codegen.cli.outputs import output_path, write_output
from amm_codegen.graphs.selection import Choice, only_integral
from amm_codegen.listings import Entry
from amm_codegen.options import DEFAULT_DIRECTORY
from amm_codegen.progress import showing_progress
from amm_runtime import AmmError
from amm_runtime.reports.table import Table


def _print_section(title: str, lines: list[str]) -> None:
    print(f"\n{title}", *(f"  {line}" for line in lines), sep="\n")


def _print_check(check: DecayCheck) -> None:
    rows = [
        [" ".join(f"x{index}" for index in members) for members in (ray.set, ray.inner_set)]
        + [f"{ray.decay:g}", f"{ray.degree:g}"]
        + [
            "finite" if f else "INFINITE"
            for f in (ray.finite_variance_g1, ray.finite_variance_mixture)
        ]
        for ray in check.worst
    ]
    header = ["like δ", "of them, like δ²", "F's decay", "Deg", "g1's variance", "mixture's"]
    print(Table("The worst rays, in exact arithmetic", header, rows, labels=2).text())
    verdict = "converges along all" if check.finite else "DIVERGES along some of the"
    print(f"The integral {verdict} {check.rays} rays.")
    print(f"The slowest decay is δ^{check.slowest_decay:g}.")
    print(f"Under the paper's g1 its variance is infinite along {check.infinite_variance_rays}.")


def _print(found: Inspection) -> None:
    integral, manifest = found.integral, found.manifest
    print(f"{Entry(integral).description()}\n\n{integral.picture.text()}")
    named = {"x": integral.variables, "m": integral.parameters}
    _print_section("Variables", [f"{x}{i}  {t}" for x in named for i, t in enumerate(named[x])])
    _print_section("Divergent subgraphs", [f"{s:8} {kind}" for s, kind in found.subgraphs.items()])
    terms = [f"forest {i}:  {term}" for i, forest in enumerate(found.forests) for term in forest]
    _print_section("Forest formula", terms)
    for title, group in found.formulas.items():
        _print_section(title, [f"{name} = {text}" for name, text in group.items()])
    rows = [[s.title, f"{s.file}:{s.line}", str(s.operations)] for s in manifest.sections]
    print(f"\nF takes {manifest.operations} operations and its bound {manifest.eia_operations}.")
    print(
        Table(f"The sources are in {found.path}.", ["part", "source", "operations"], rows, 2).text()
    )
    if found.check:
        _print_check(found.check)


@opt.choosing_graphs
def inspect_command(
    choice: Choice,
    blocks: Annotated[bool, opt.flag("--blocks", "Show V, B, A, Q, W and S.")] = False,
    in_full: Annotated[bool, opt.flag("--integrand", "Show F itself, up to 2 loops.")] = False,
    eia: Annotated[bool, opt.flag("--eia", "Show the round-off polynomial.")] = False,
    as_latex: Annotated[bool, opt.flag("--latex", "Write the formulas in LaTeX.")] = False,
    as_form: Annotated[bool, opt.flag("--form", "Write them alone, for FORM.")] = False,
    as_mathematica: Annotated[bool, opt.flag("--mathematica", "Or for Mathematica.")] = False,
    check: Annotated[bool, opt.flag("--check", "Compare F's decay with the density's.")] = False,
    svg: Annotated[str | None, opt.option("--svg", "FILE", "Save the picture.")] = None,
    directory: opt.Directory = DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Show a graph's picture, subgraphs, forest formula, and where each part is in its source."""
    flags = {Notation.LATEX: as_latex, Notation.FORM: as_form, Notation.MATHEMATICA: as_mathematica}
    notation, *others = [each for each, wanted in flags.items() if wanted] or [Notation.TEXT]
    if others:
        raise AmmError("give only one of --latex, --form and --mathematica")
    integral, extras = only_integral(choice), Extras(blocks, in_full, eia, notation, check)
    picture = None if svg is None else output_path("--svg", svg, [".svg"])
    with showing_progress() as progress:
        found = inspect(integral, extras, machines_for(directory, jobs), progress)
    if picture:
        write_output(picture, integral.picture.svg())
    if as_json:
        print(opt.json_text(found.to_dict()))
    elif notation.is_a_program:
        print(program(notation, Entry(integral).description(), found.formulas))
    else:
        _print(found)
    if found.check and not found.check.finite:
        raise typer.Exit(1)
