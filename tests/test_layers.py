"""The shape of the code that docs/architecture.md describes."""

import ast
import subprocess
import sys

import pytest

from support import ROOT

STAGES = [
    "hashing", "numerals", "options", "signals", "progress", "status", "leptons", "graphs", "ir",
    "amplitude", "emit", "toolchain", "compiler", "cluster", "machines", "jobs", "running",
    "analysis", "listings", "api", "__init__", "cli",
]  # fmt: skip
# The front end's modules that deal in Integrals and formulas. All others deal in graphs.
DOORS = {
    "graphs.selection", "graphs.integrals.integral_named", "amplitude.lowering",
    "amplitude.structure", "amplitude.blocks.Blocks",
}  # fmt: skip


def imported(source, package):
    """The full name of everything that the source imports, in any way."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join(filter(None, [*base, node.module, a.name])) for a in node.names)


def violations(source, package, stage):
    for name in imported(source, package):
        top, _, rest = name.partition(".")
        used = rest.partition(".")[0] if rest.partition(".")[0] in STAGES else "__init__"
        if top == "typer" and stage != "cli":
            yield name
        elif top != "amm_codegen":
            continue
        elif stage not in STAGES or STAGES.index(used) > STAGES.index(stage):
            yield name
        elif used in ("graphs", "amplitude") and stage not in ("graphs", "amplitude"):
            through_a_door = any(f"{rest}.".startswith(f"{door}.") for door in DOORS)
            if not through_a_door or stage in ("ir", "emit", "toolchain"):
                yield name


def test_each_stage_imports_only_those_before_it():
    for path in ROOT.glob("amm_codegen/**/*.py"):
        *package, _ = parts = path.relative_to(ROOT).with_suffix("").parts
        assert not list(violations(path.read_text(), package, parts[1])), path
    for path in ROOT.glob("runtime/amm_runtime/**/*.py"):
        assert not list(violations(path.read_text(), ["amm_runtime"], "runtime")), path


@pytest.mark.parametrize(
    "source",
    [
        "import amm_codegen.cli.main",
        "import amm_codegen",
        "from amm_codegen import toolchain",
        "from .. import toolchain",
        "def late():\n    from amm_codegen.graphs.graph import Graph",
        "import typer",
    ],
)
def test_every_way_of_importing_is_seen(source):
    assert list(violations(source, ["amm_codegen", "emit"], "emit"))


def test_the_command_line_is_under_a_fifth_of_the_compiler():
    def lines(folder):
        return sum(len(path.read_text().splitlines()) for path in ROOT.glob(f"{folder}/**/*.py"))

    assert 5 * lines("amm_codegen/cli") < lines("amm_codegen")


def test_importing_starts_nothing(tmp_path):
    script = """import sys, threading
events = []
sys.addaudithook(lambda name, _: name in ("subprocess.Popen", "os.fork") and events.append(name))
import amm_codegen
assert not events and threading.active_count() == 1
assert not {"typer", "click", "distributed", "sympy", "pycuda"} & sys.modules.keys()"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert not list(tmp_path.iterdir())
