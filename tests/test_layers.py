"""The shape of the code that docs/architecture.md describes."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter

import pytest

from support import ROOT

RUNTIME = [
    "support", "integrals", "native", "statistics", "rules", "planning", "runs", "results",
    "__init__",
]  # fmt: skip
COMPILER = [
    "support", "graphs", "inputs", "catalogue", "ir", "amplitude", "emit", "toolchain", "compiler",
    "cluster", "observables", "reports", "jobs", "analysis", "api", "__init__", "cli",
]  # fmt: skip
LAYERS = [f"amm_runtime.{name}" for name in RUNTIME] + [f"amm_codegen.{name}" for name in COMPILER]
# These know only an Integral and its kernel, never what kind of graph it is.
BACK_END = {"amm_codegen.ir", "amm_codegen.emit", "amm_codegen.toolchain"}
FRONT_END = {"amm_codegen.graphs", "amm_codegen.catalogue", "amm_codegen.amplitude"}

MODULES = {
    ".".join(path.relative_to(root).with_suffix("").parts): path
    for root, package in ((ROOT, "amm_codegen"), (ROOT / "runtime", "amm_runtime"))
    for path in root.glob(f"{package}/**/*.py")
}


def imported(source, module):
    """The modules that the source imports, in any way. Others' go by their package."""
    package = module.split(".")[:-1]
    for node in ast.walk(ast.parse(source)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            names = [".".join(filter(None, [*base, node.module, a.name])) for a in node.names]
        for name in names:
            parent = name.rpartition(".")[0]
            candidates = (name, f"{name}.__init__", parent, f"{parent}.__init__")
            yield next((each for each in candidates if each in MODULES), name.partition(".")[0])


def layer_of(module):
    return ".".join(module.split(".")[:2])


def violations(source, module):
    own = layer_of(module)
    for name in imported(source, module):
        used = layer_of(name)
        is_above = used in LAYERS and LAYERS.index(used) > LAYERS.index(own)
        is_stray_typer = name == "typer" and own != "amm_codegen.cli"
        if is_above or is_stray_typer or (own in BACK_END and used in FRONT_END):
            yield name


def test_each_layer_imports_only_those_before_it():
    assert {layer_of(module) for module in MODULES} == set(LAYERS)
    for module, path in MODULES.items():
        assert not list(violations(path.read_text(), module)), path


def test_no_modules_import_each_other():
    needs = {module: set(imported(path.read_text(), module)) for module, path in MODULES.items()}
    graphlib.TopologicalSorter(needs).prepare()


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
    assert list(violations(source, "amm_codegen.emit.folder"))


def test_each_file_name_has_one_meaning():
    names = Counter(path.stem for path in MODULES.values())
    assert {name for name, count in names.items() if count > 1} == {"__init__", "base", "rule"}


def test_no_text_is_multiplied_by_a_condition():
    def is_text(node):
        return isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str)

    def is_condition(node):
        is_bool = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "bool"
        return is_bool or isinstance(node, ast.Compare | ast.BoolOp)

    for path in MODULES.values():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
                assert not (is_text(node.left) and is_condition(node.right)), (path, node.lineno)


def test_importing_starts_nothing(tmp_path):
    script = """import sys, threading
events = []
sys.addaudithook(lambda name, _: name in ("subprocess.Popen", "os.fork") and events.append(name))
import amm_codegen
assert not events and threading.active_count() == 1
assert not {"typer", "click", "distributed", "sympy", "pycuda"} & sys.modules.keys()"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert not list(tmp_path.iterdir())
