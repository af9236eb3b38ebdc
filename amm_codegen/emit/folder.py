"""Renders an integral's folder from its tape."""

import re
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
from amm_codegen.emit.placements import Placements
from amm_codegen.emit.resources import TEMPLATES
from amm_codegen.emit.statements import Statements, parts_of
from amm_codegen.ir.tape import Tape
from amm_codegen.support.hashing import short_hash
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.tapes import described

_PARTS_PER_FILE = 8
# Beyond this a thread's values would wait for device memory, and the interpreter is as fast.
_MOST_STEPS_ON_A_THREAD = 14_000


@dataclass(frozen=True)
class Sources:
    files: dict[str, bytes]
    manifest: Manifest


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
    environment.filters["for_make"] = _for_make
    return environment


def rendered(template: str, **context: Any) -> str:
    return _environment().get_template(f"{template}.j2").render(context)


def _cpu_kernel(integral: Integral, statements: Statements) -> dict[str, str]:
    parts = parts_of(statements.tape)
    placements, names = Placements.for_a_cpu(statements, parts.values()), list(parts)
    context = {"integral": integral, "tape": statements.tape, "every_part": names}
    files = {"kernel.h": rendered("kernel.h", **context)}
    for number, start in zip(count(1), range(0, len(names), _PARTS_PER_FILE)):
        own = context | {"parts": {n: parts[n] for n in names[start : start + _PARTS_PER_FILE]}}
        storage = f"cpu/storage_{number}.h"
        files[storage] = rendered("cpu/storage_n.h", placements=placements, **own)
        files[f"kernel_{number}.cpp"] = rendered(
            "kernel_n.cpp", statements=statements, storage=storage, **own
        )
    return files


def gpu_kernel(integral: Integral, statements: Statements) -> dict[str, str]:
    """The files of CUDA C++, for a tape that is small enough to compile."""
    tape = statements.tape
    if tape.header.steps > _MOST_STEPS_ON_A_THREAD:
        return {}
    context = {"integral": integral, "tape": tape, "steps": range(tape.header.steps)}
    context |= {"statements": statements, "placements": Placements.for_a_gpu(statements)}
    return {name: rendered(name, **context) for name in (recipe.GPU_KERNEL, "cuda/storage.h")}


def _locate(tape: Tape, kernel: dict[str, str]) -> list[SourceSection]:
    operations, found = {section.title: len(steps) for section, steps in tape.sections}, []
    for name, text in kernel.items():
        line, place = 1, 0
        for title in re.finditer(r"\n    // (\S.*)", text) if name.endswith(".cpp") else ():
            line, place = line + text.count("\n", place, title.end()), title.end()
            if title[1] in operations:
                found.append(SourceSection(title[1], name, line, operations[title[1]]))
    return found


def render_folder(integral: Integral, tape: Tape, generator: str) -> Sources:
    statements, header = Statements(tape), tape.header
    compiled, kernel = described(integral, tape.content), _cpu_kernel(integral, statements)
    manifest = Manifest(
        generator_version=version("amm-codegen"),
        code=integral.code,
        name=integral.name,
        number=integral.number,
        loops=integral.loops,
        label=integral.keys["class"],
        set=integral.keys.get("set"),
        weight=integral.weight,
        variables=list(integral.variables),
        operations=header.operations,
        eia_operations=header.steps - header.operations,
        kernel=compiled.kernel_hash,
        integrand=compiled.integrand_hash,
        sections=_locate(tape, kernel),
        generator=generator,
    )
    sources = kernel | gpu_kernel(integral, statements)
    context = {
        "integral": integral,
        "tape": tape,
        "manifest": manifest,
        "files": list(sources),
        "tape_file": recipe.TAPE_FILE,
        "fits_file": recipe.FITS_FILE,
        "flags": recipe.FLAGS,
        "rules": {b: recipe.rules(b, integral.name, list(sources)) for b in recipe.BackendName},
    }
    for name in ("Makefile", "graph.cpp", "README.md", "picture.svg"):
        sources[name] = rendered(name, **context)
    sources[f"amm_{integral.name}.h"] = rendered("amm_name.h", **context)
    contents = {name: source.encode() for name, source in sources.items()}
    contents[recipe.TAPE_FILE] = tape.content
    hashes = {name: short_hash(content) for name, content in contents.items()}
    return Sources(contents, msgspec.structs.replace(manifest, files=hashes))
