"""Compiles generated folders with Ninja.

Ninja runs in the tree, on relative paths, so the tree's own path may hold anything. Every output
is written to the scratch directory and then renamed.
"""

import io
import os
import re
import subprocess
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from string import Template

import ninja

from amm_codegen.emit import recipe
from amm_codegen.emit.manifest import Manifest
from amm_codegen.support.paths import anchored_search_paths
from amm_codegen.support.progress import Progress
from amm_codegen.toolchain.backends import Backend
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Integral
from amm_runtime.support.errors import AmmError

_RELATIVE = Tree(Path())
_DRAFT = f"{_RELATIVE.scratch}/$$"  # the shell's process number
_STATUS = re.compile(r"\[(\d+)/(\d+)\] ")


def _filled_rules(
    backend: Backend, integral: Integral, manifest: Manifest
) -> Iterator[tuple[recipe.Rule, str | None]]:
    """Each rule with its variables filled in, and the file that will list its headers."""
    values = (
        backend.variables()
        | backend.probed_variables()
        | {
            "FOLDER": f"{_RELATIVE.folder(integral)}/",
            "RUNTIME": f"{_RELATIVE.cache}/runtime/",
            "OBJECTS": str(_RELATIVE.objects(backend.target, integral.name)),
            "SHARED": str(_RELATIVE.runtime_objects(backend.target)),
            "BUILD": str(_RELATIVE.library(integral, backend.target).parent),
            "OUTPUT": _DRAFT,
        }
    )

    def filled(text: str, **more: str) -> str:
        return Template(text).substitute(values, **more)

    for rule in recipe.rules(backend.name, integral.name, list(manifest.files)):
        output, log = filled(rule.output), rule.log and filled(rule.log)
        headers = f"{_RELATIVE.scratch}/{output.replace('/', '_')}.d"
        command = filled(rule.command, DEPENDENCIES=f"-MMD -MT {output} -MF {headers}")
        if log:
            command = f"mkdir -p {Path(log).parent}; {command} 2> {log} || {{ cat {log}; false; }}"
        inputs = list(map(filled, rule.inputs))
        rule = recipe.Rule(output, inputs, f"{command} && mv {_DRAFT} {output}", log)
        yield rule, headers if headers in command else None


def _ninja_file(backend: Backend, manifests: Mapping[Integral, Manifest]) -> str:
    text = io.StringIO()
    writer = ninja.Writer(text, width=100_000)
    writer.variable("builddir", str(_RELATIVE.cache))
    writer.rule("run", "$line", "$out")
    writer.rule("compile", "$line", "$out", depfile="$headers", deps="gcc")
    rules = {
        rule.output: (rule, headers)  # those of the runtime come up many times
        for integral, manifest in manifests.items()
        for rule, headers in _filled_rules(backend, integral, manifest)
    }
    for rule, headers in rules.values():
        writer.build(
            rule.output,
            "compile" if headers else "run",
            list(rule.inputs),
            implicit_outputs=rule.log,
            variables={"line": ninja.escape(rule.command), "headers": headers},
        )
    return text.getvalue()


def _seconds_by_stage(tree: Tree, backend: Backend, made: set[str]) -> dict[str, float]:
    """From Ninja's log, whose last line for each output counts."""
    lines = (tree.cache / ".ninja_log").read_text(errors="replace").splitlines() if made else []
    rows = (line.split("\t") for line in lines)
    seconds = {r[3]: (int(r[1]) - int(r[0])) / 1000 for r in rows if r[3:] and r[3] in made}
    found: dict[str, float] = defaultdict(float)
    for output, spent in seconds.items():
        if Path(output).parent == _RELATIVE.runtime_objects(backend.target):
            found["compiling the runtime"] += spent
        else:
            found["linking" if output.endswith(".so") else "compiling kernels"] += spent
    return found


def run_ninja(
    tree: Tree,
    backend: Backend,
    manifests: Mapping[Integral, Manifest],
    jobs: int,
    progress: Progress,
) -> None:
    tree.publish(tree.cache / "build.ninja", _ninja_file(backend, manifests).encode())
    program, file = os.path.join(ninja.BIN_DIR, "ninja"), _RELATIVE.cache / "build.ninja"
    environment = os.environ | anchored_search_paths(os.environ) | {"NINJA_STATUS": "[%f/%t] "}
    messages, made = [], set()
    with subprocess.Popen(
        [program, "-f", file, f"-j{jobs}"], cwd=tree.root, env=environment, text=True,
        errors="replace", stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
    ) as process:  # fmt: skip
        try:
            for line in process.stdout or ():
                if status := _STATUS.match(line):
                    progress.count("building", int(status[1]), int(status[2]))
                    made.add(line[status.end() :].strip())
                else:
                    messages.append(line)
        except BaseException:
            with suppress(ProcessLookupError):
                process.terminate()  # it passes this on to the compilers
            raise
    if process.returncode:
        raise AmmError("the compiler failed:\n" + "".join(messages[:30]).rstrip())
    progress.stages.add(_seconds_by_stage(tree, backend, made))
