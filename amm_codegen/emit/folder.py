"""Renders an integral's folder from its kernel."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from itertools import count
from string import Template
from typing import Any

import jinja2
import msgspec

from amm_codegen.emit import recipe
from amm_codegen.emit.manifest import Manifest, SourceSection
from amm_codegen.emit.resources import TEMPLATES
from amm_codegen.emit.statements import Part, write_kernel
from amm_codegen.emit.tape import write_tape
from amm_codegen.ir.kernel import Kernel
from amm_codegen.support.hashing import short_hash
from amm_runtime.integrals.integral import Integral

_PARTS_PER_FILE = 8
# A GPU inlines this many, and can then keep the array s in its registers.
_PARTS_IN_GPU_REGISTERS = 5


@dataclass(frozen=True)
class Sources:
    files: dict[str, str]
    manifest: Manifest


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


def _for_make(text: str, target: str) -> str:
    """A part of the recipe with the folder's own paths, and the rest left to make's variables."""
    objects = f"build/objects/{target}"
    paths = {"FOLDER": "", "RUNTIME": "runtime/", "BUILD": f"build/{target}"}
    paths |= {"OBJECTS": objects, "SHARED": objects, "OUTPUT": "$@", "DEPENDENCIES": ""}
    return " ".join(Template(text).safe_substitute(paths).split())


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
    environment.filters["for_make"] = _for_make
    return environment


def _kernel_files(parts: list[Part]) -> dict[str, list[Part]]:
    starts = range(0, len(parts), _PARTS_PER_FILE)
    return {
        f"kernel_{number}.cpp": parts[start : start + _PARTS_PER_FILE]
        for number, start in zip(count(1), starts)
    }


def _locate(
    kernel: Kernel, sources: dict[str, str], files: dict[str, list[Part]]
) -> list[SourceSection]:
    operations = {section.title: len(steps) for section, steps in kernel.sections}

    def line(name: str, title: str) -> int:
        return sources[name].partition(f"// {title}\n")[0].count("\n") + 1

    return [
        SourceSection(passage.title, name, line(name, passage.title), operations[passage.title])
        for name, parts in files.items()
        for part in parts
        for passage in part.passages
        if passage.title in operations
    ]


def render_folder(integral: Integral, kernel: Kernel, generator: str) -> Sources:
    text = write_kernel(kernel)
    files = _kernel_files(text.parts)
    manifest = Manifest(
        generator_version=version("amm-codegen"),
        code=integral.code,
        name=integral.name,
        number=integral.number,
        loops=integral.loops,
        label=integral.keys["class"],
        weight=integral.weight,
        variables=list(integral.variables),
        operations=len(kernel.value_steps),
        eia_operations=len(kernel.sections[-1][1]),
        kernel=short_hash(kernel.to_json()),
        integrand=kernel.integrand_hash,
        generator=generator,
    )
    is_small = len(text.parts) <= _PARTS_IN_GPU_REGISTERS
    context = {
        "integral": integral,
        "manifest": manifest,
        "kernel": kernel,
        "text": text,
        "linkage": "AMM_PART" if is_small else "AMM_FUNCTION",
        "slot_type": "real" if is_small else "PinnedReal",
        "tape": write_tape(kernel),
        "dressed": [(x, y, sum(1 << loop for loop in run)) for x, y, run in kernel.dressed],
        "flags": recipe.FLAGS,
        "rules": {b: recipe.rules(b, integral.name, [*files]) for b in recipe.BackendName},
        "kernel_files": list(files),
    }

    def render(template: str, **more: Any) -> str:
        return _environment().get_template(f"{template}.j2").render(context | more)

    names = ("Makefile", "kernel.h", "graph.cpp", "program.inc", "cuda/graph.cu")
    sources = {name: render(name) for name in names}
    sources[f"amm_{integral.name}.h"] = render("amm_name.h")
    sources |= {name: render("kernel_n.cpp", parts=parts) for name, parts in files.items()}
    hashes = {name: short_hash(source) for name, source in sources.items()}
    sections = _locate(kernel, sources, files)
    return Sources(sources, msgspec.structs.replace(manifest, sections=sections, files=hashes))
