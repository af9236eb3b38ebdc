"""Renders a graph's folder from its kernel."""

import textwrap
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from itertools import count
from typing import Any

import jinja2

from amm_codegen.amplitude.kernel import Kernel, short_hash
from amm_codegen.emit import recipe
from amm_codegen.emit.resources import TEMPLATES
from amm_codegen.emit.statements import Part, write_kernel
from amm_codegen.emit.tape import write_tape
from amm_codegen.graphs.enumeration import paper_number
from amm_codegen.graphs.graph import Graph

MANIFEST_VERSION = 1
_PARTS_PER_FILE = 4
_SOBOL_BITS = 40

Manifest = dict[str, Any]


def _table(rows: Iterable[Any]) -> str:
    def item(row: Any) -> str:
        return "{" + ",".join(map(repr, row)) + "}" if isinstance(row, tuple) else repr(row)

    lines, line = [], ""
    for text in map(item, rows):
        if len(line) + len(text) > 94:
            lines.append(line)
            line = ""
        line += text + ","
    return textwrap.indent("\n".join([*lines, line]), "    ")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["table"] = _table
    return environment


@cache
def sobol_directions(dimensions: int) -> list[int]:
    """Joe and Kuo's odd integers m_k < 2^(k+1), axis after axis."""
    from scipy.stats import qmc  # slow to import, and needed only here

    scaled = qmc.Sobol(dimensions, scramble=False, bits=_SOBOL_BITS)._sv
    return [int(v) >> (_SOBOL_BITS - 1 - k) for axis in scaled for k, v in enumerate(axis)]


def _kernel_files(parts: list[Part]) -> dict[str, list[Part]]:
    starts = range(0, len(parts), _PARTS_PER_FILE)
    return {
        f"kernel_{number}.cpp": parts[start : start + _PARTS_PER_FILE]
        for number, start in zip(count(1), starts)
    }


def _locate(sources: dict[str, str], files: dict[str, list[Part]]) -> list[dict[str, Any]]:
    return [
        {
            "title": passage.title,
            "file": name,
            "line": sources[name].partition(f"// {passage.title}\n")[0].count("\n") + 1,
        }
        for name, parts in files.items()
        for part in parts
        for passage in part.passages
        if not passage.title.endswith("continued")
    ]


def render_folder(graph: Graph, kernel: Kernel) -> tuple[dict[str, str], Manifest]:
    """The generated files by name, and the manifest that describes them."""
    text, tape = write_kernel(kernel), write_tape(kernel)
    files = _kernel_files(text.parts)
    manifest: Manifest = {
        "format": MANIFEST_VERSION,
        "generator_version": version("amm-codegen"),
        "code": graph.code,
        "name": graph.name,
        "number": paper_number(graph),
        "loops": graph.loops,
        "class": list(graph.gauge_class),
        "weight": graph.weight,
        "variables": graph.describe_variables(),
        "operations": len(kernel.value_steps),
        "eia_operations": len(kernel.sections[-1][1]),
        "kernel": short_hash(kernel.to_json()),
        "integrand": kernel.integrand_hash,
    }
    context = {
        "graph": manifest,
        "kernel": kernel,
        "text": text,
        "tape": tape,
        "recipe": recipe,
        "kernel_files": list(files),
        "sobol_directions": sobol_directions(graph.variables),
    }

    def render(template: str, **more: Any) -> str:
        return _environment().get_template(f"{template}.j2").render(context | more)

    names = ("Makefile", "kernel.h", "graph.cpp", "program.inc", "cuda/graph.cu")
    sources = {name: render(name) for name in names}
    sources[f"amm_{graph.name}.h"] = render("amm_name.h")
    sources |= {name: render("kernel_n.cpp", parts=parts) for name, parts in files.items()}
    sections = _locate(sources, files)
    totals = {section.title: len(steps) for section, steps in kernel.sections}
    manifest["sections"] = [entry | {"operations": totals[entry["title"]]} for entry in sections]
    return sources, manifest
