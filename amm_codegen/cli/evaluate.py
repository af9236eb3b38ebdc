"""`amm evaluate`: F at one point, exactly and in every tier."""

import re
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from fractions import Fraction
from typing import Annotated

import typer

from amm_codegen.cli import options as opt
from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.cli.output import StatusLine, print_json
from amm_codegen.cli.selection import GraphChoice, choosing_graphs
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.generate import cached_kernel
from amm_codegen.toolchain.tree import Tree
from amm_runtime import abi, load

_EXACT_DIGITS, _INTERVAL_DIGITS = 50, 80


def _decimal(value: Fraction, digits: int, rounding: str) -> str:
    context = Context(digits, rounding, MIN_EMIN, MAX_EMAX)
    return f"{context.divide(value.numerator, value.denominator):.{digits - 1}e}"


def _outward(interval: tuple[Fraction, Fraction] | None, digits: int) -> list[str]:
    if interval is None:
        return ["-Infinity", "Infinity"]
    return [
        _decimal(interval[0], digits, ROUND_FLOOR),
        _decimal(interval[1], digits, ROUND_CEILING),
    ]


def _read_point(text: str, graph: Graph) -> list[Fraction]:
    point = []
    for item in re.sub(r"\s*/\s*", "/", text).replace(",", " ").split():
        try:
            if len(item) > 500 or re.search(r"[eE][-+]?\d{4}", item):
                raise CompilerError(f"--at: {item[:40]!r} is too long, large or small")
            point.append(Fraction(item))
        except (ValueError, ZeroDivisionError):
            raise CompilerError(f"--at: {item!r} is not a number or a fraction") from None
        if point[-1] < 0:
            raise CompilerError(f"--at: {item} is negative, which no Feynman parameter is")
    if len(point) != graph.variables:
        raise CompilerError(f"--at: {graph.code} has {graph.variables} variables, not {len(point)}")
    if any(0 < value < max(point) / 10**200 for value in point):
        raise CompilerError("--at: the values differ by more than the limit of a factor 1e200")
    return point


@choosing_graphs
def evaluate_command(
    choice: GraphChoice,
    at: Annotated[str, typer.Option("--at", metavar="1/2,0.25,…", help="The N variables of F.")],
    backend: opt.BackendOption = opt.Backend.CPU,
    directory: opt.Directory = opt.DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Evaluate F at one point: exactly, and in each tier of the built library."""
    graph = choice.only_graph()
    point, tree = _read_point(at, graph), Tree(directory)
    with StatusLine() as status:
        [library] = ensure_libraries(tree, [graph], opt.cores(jobs), status.count, backend)
    try:
        value = cached_kernel(tree, graph).exact_value(point)
    except ZeroDivisionError:
        raise CompilerError("--at: F is singular there, since a V or a W vanishes") from None
    exact = _decimal(value, _EXACT_DIGITS, ROUND_HALF_EVEN)
    integrand = load(library)
    tiers = {tier: _outward(integrand.enclose(tier, point), _INTERVAL_DIGITS) for tier in abi.TIERS}
    if as_json:
        extra = {"double_double": tiers.pop("dd")}
        return print_json({"code": graph.code, "exact": exact, "tiers": tiers, **extra})
    print(f"exact  {exact}")
    for tier, (low, high) in tiers.items():
        print(f"{tier:6} {low}\n{'':6} {high}")
