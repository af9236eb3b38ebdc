"""Renders an integral's folder from its tape."""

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
from amm_codegen.emit.statements import Part, write_for_cpu, write_for_gpu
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


def _kernel_files(parts: list[Part]) -> dict[str, list[Part]]:
    starts = range(0, len(parts), _PARTS_PER_FILE)
    return {
        f"kernel_{number}.cpp": parts[start : start + _PARTS_PER_FILE]
        for number, start in zip(count(1), starts)
    }


def _locate(
    tape: Tape, sources: dict[str, str], files: dict[str, list[Part]]
) -> list[SourceSection]:
    operations = {section.title: len(steps) for section, steps in tape.sections}

    def line(name: str, title: str) -> int:
        return sources[name].partition(f"// {title}\n")[0].count("\n") + 1

    return [
        SourceSection(passage.title, name, line(name, passage.title), operations[passage.title])
        for name, parts in files.items()
        for part in parts
        for passage in part.passages
        if passage.title in operations
    ]


def gpu_kernel(integral: Integral, tape: Tape) -> str | None:
    """CUDA C++, for a tape that is small enough to compile."""
    if tape.header.steps > _MOST_STEPS_ON_A_THREAD:
        return None
    template = _environment().get_template(f"{recipe.GPU_KERNEL}.j2")
    return template.render(integral=integral, tape=tape, text=write_for_gpu(tape))


def render_folder(integral: Integral, tape: Tape, generator: str) -> Sources:
    text, header = write_for_cpu(tape), tape.header
    compiled = described(integral, tape.content)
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
        operations=header.operations,
        eia_operations=header.steps - header.operations,
        kernel=compiled.kernel_hash,
        integrand=compiled.integrand_hash,
        generator=generator,
    )
    for_gpu = {recipe.GPU_KERNEL: source} if (source := gpu_kernel(integral, tape)) else {}
    context = {
        "integral": integral,
        "tape": tape,
        "text": text,
        "tape_file": recipe.TAPE_FILE,
        "flags": recipe.FLAGS,
        "rules": {
            b: recipe.rules(b, integral.name, [*files, *for_gpu]) for b in recipe.BackendName
        },
    }

    def render(template: str, **more: Any) -> str:
        return _environment().get_template(f"{template}.j2").render(context | more)

    names = ("Makefile", "kernel.h", "graph.cpp")
    sources = {name: render(name) for name in names} | for_gpu
    sources[f"amm_{integral.name}.h"] = render("amm_name.h")
    sources |= {name: render("kernel_n.cpp", parts=parts) for name, parts in files.items()}
    contents = {name: source.encode() for name, source in sources.items()}
    contents[recipe.TAPE_FILE] = tape.content
    hashes = {name: short_hash(content) for name, content in contents.items()}
    sections = _locate(tape, sources, files)
    return Sources(contents, msgspec.structs.replace(manifest, sections=sections, files=hashes))
