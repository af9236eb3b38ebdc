"""What gets rebuilt, and what a failed or concurrent build leaves behind."""

import ast
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from amm_codegen import generate
from amm_codegen.emit.statements import STEPS_PER_PART
from amm_codegen.toolchain import fingerprints
from amm_runtime import AmmError, load
from support import AMM, LADDER, ONE_LOOP, ROOT, amm_error, amm_json, run_amm


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the product to edit, with a compiler that logs what it is asked to compile."""
    root = tmp_path_factory.mktemp("a checkout")
    for part in ("amm_codegen", "templates", "runtime"):
        shutil.copytree(ROOT / part, root / part)
    (root / "version").write_text("one\n")
    (root / "cxx").write_text(
        '#!/bin/sh\nhere=$(dirname "$0")\n[ "$1" = --version ] && exec cat "$here/version"\n'
        'echo "$@" >> "$here/log"\nexec c++ "$@" -O0\n'
    )
    (root / "cxx").chmod(0o755)
    return root


def compiled_by(checkout, **env):
    (checkout / "log").write_text("")
    env = {"CXX": str(checkout / "cxx"), "AMM_TARGET": "scalar", **env}
    env["PYTHONPATH"] = str(checkout / "runtime")
    amm_json("build", "--graph", ONE_LOOP, cwd=checkout, env=env)
    words = (checkout / "log").read_text().split()
    return {os.path.basename(word) for word in words if word.endswith(".cpp")}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_only_what_a_change_affects_is_rebuilt(checkout):
    everything = compiled_by(checkout)
    assert {"kernel_1.cpp", "graph.cpp", "backend.cpp", "entry.cpp"} <= everything
    assert compiled_by(checkout) == set()
    edit(checkout / "templates/graph.cpp.j2", "// The tape has", "// Its tape has")
    assert compiled_by(checkout) == {"graph.cpp"}
    edit(checkout / "runtime/include/arithmetic/wide.h", "// Intervals", "// Balls")
    assert compiled_by(checkout) == {"backend.cpp"}
    edit(checkout / "amm_codegen/amplitude/lowering.py", "650 //", "600 //")
    assert compiled_by(checkout) == {"graph.cpp"}
    (checkout / "generated/g2_1t3/kernel_1.cpp").write_text("damaged")
    assert compiled_by(checkout) == {"kernel_1.cpp"}
    assert compiled_by(checkout, CXXFLAGS="-g") == everything - {
        "graph.cpp",
        "entry.cpp",
        "masses.cpp",
        "loaded_tape.cpp",
    }
    (checkout / "version").write_text("two\n")
    assert compiled_by(checkout, CXXFLAGS="-g") == everything


@pytest.mark.slow
def test_a_change_in_anything_that_the_generator_imports_is_noticed(checkout):
    def generator():
        env = {"PYTHONPATH": str(checkout / "runtime")}
        amm_json("generate", "--graph", ONE_LOOP, cwd=checkout, env=env)
        kernel = (checkout / "generated/.cache/tapes/g2_1t3.tape").read_bytes()
        manifest = json.loads((checkout / "generated/g2_1t3/manifest.json").read_text())
        return kernel, manifest["generator"]

    far_away = checkout / "runtime/amm_runtime/support/wording.py"
    text, before = far_away.read_text(), generator()
    far_away.write_text(f"{text}LIMIT = 1\n")
    after = generator()
    assert before[0] != after[0] and before[1] != after[1]
    edit(checkout / "amm_codegen/cli/compile.py", "Built", "Compiled")
    assert generator() == after


def test_folders_share_the_runtime_and_that_of_another_release_is_replaced(tmp_path):
    command = ("generate", "--loops", 2, "--dir", tmp_path)
    headers = [Path(row["path"], "runtime/include/amm.h") for row in amm_json(*command)]
    assert len({header.stat().st_ino for header in headers}) == 1
    for name in ("include/amm.h", "hashes"):
        (headers[0].parent.parent / name).unlink()
    for path in (headers[0], headers[0].with_name("left_by_another_release.h")):
        path.write_text("older")
    amm_json(*command)
    assert headers[0].read_text() == (ROOT / "runtime/include/amm.h").read_text()
    assert not list(tmp_path.rglob("*left_by*"))


def test_fingerprints_do_not_depend_on_pythons_syntax_trees(monkeypatch):
    """Their nodes gain fields from version to version."""
    before = fingerprints.of_tapes.__wrapped__()
    monkeypatch.setattr(ast.FunctionDef, "_fields", ast.FunctionDef._fields[::-1])
    assert fingerprints.of_tapes.__wrapped__() == before


def test_a_file_system_without_hard_links_gets_copies(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    [folder] = generate(loops=1, dir=tmp_path)
    assert (folder.path / "runtime/include/amm.h").stat().st_nlink == 1


@pytest.mark.slow
def test_generation_is_deterministic(tmp_path, tree):
    command = ("generate", "--loops", 3, "--number", "20-28")
    amm_json(*command, "--dir", tree.root, "--jobs", 1)
    rows = amm_json(*command, "--dir", tmp_path, "--jobs", 2)
    for row in rows:
        name = os.path.basename(row["path"])
        for file in ("kernel_1.cpp", "kernel.tape", "graph.cpp"):
            assert (tmp_path / name / file).read_bytes() == (tree.root / name / file).read_bytes()


@pytest.mark.slow
def test_a_long_bound_is_split_like_f(tree):
    """In one function it would take the compiler gigabytes."""
    [entry] = generate(graph="2; 1-4, 3-6, 5-8, 7-9; (4 5) (6 7) (8 9)", dir=tree.root)
    text = "".join(path.read_text() for path in entry.path.glob("kernel_*.cpp"))
    bodies = [part.partition("\n}")[0] for part in text.split(" void eia_part_")[1:]]
    assert len(bodies) > 1 and max(body.count(";") for body in bodies) < 2 * STEPS_PER_PART


@pytest.mark.slow
def test_a_killed_build_and_two_at_once_leave_a_working_library(tmp_path):
    command = [*AMM, "build", "--graph", ONE_LOOP, "--dir", tmp_path, "--json"]
    victim = subprocess.Popen(command, start_new_session=True, stdout=subprocess.DEVNULL)
    while victim.poll() is None and not list(tmp_path.glob(".cache/objects/*/*/*.o")):
        time.sleep(0.02)
    os.killpg(victim.pid, signal.SIGKILL)
    victim.wait()
    rivals = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    for rival in rivals:
        [row] = json.loads(rival.communicate()[0])
        assert load(row["path"]).simplex([[1, 1]])[0] == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    ("env", "cause"),
    [
        ({"CXX": "no-such-compiler"}, "CXX='no-such-compiler' was not found"),
        ({"PATH": "", "CXX": ""}, "install a C++ compiler"),
        ({"CXXFLAGS": "-O2 -ffast-math"}, "void the round-off bounds"),
        ({"CXXFLAGS": "-ffp-model=fast"}, "void the round-off bounds"),
        ({"CXXFLAGS": "-fno-such-flag"}, "the compiler failed"),
    ],
)
def test_compiler_problems_are_named(tmp_path, env, cause):
    assert cause in amm_error("build", "--graph", ONE_LOOP, "--dir", tmp_path, env=env)


@pytest.mark.slow
def test_relative_paths_and_a_compiler_that_lacks_a_flag(tmp_path):
    """As GCC 10 lacks -fno-ipa-modref."""
    (tmp_path / "own headers").mkdir()
    (tmp_path / "own headers/mine.h").touch()
    (tmp_path / "cxx").write_text(
        '#!/bin/sh\ncase "$*" in *-fno-ipa-modref*) exit 1;; esac\nexec c++ "$@" -O0\n'
    )
    (tmp_path / "cxx").chmod(0o755)
    env = {"CXX": "./cxx", "CXXFLAGS": "-I'own headers' -include mine.h"}
    [row] = amm_json("build", "--graph", ONE_LOOP, "--dir", "a/tree", cwd=tmp_path, env=env)
    assert "-fno-ipa-sra" in (tmp_path / "a/tree/.cache/build.ninja").read_text()
    kernel = "build/objects/native/kernel_1.o"
    subprocess.run(["make", "-s", f"CXX={tmp_path}/cxx", kernel], cwd=row["path"], check=True)


def test_the_runtime_is_compiled_once_for_every_dimension(tree, libraries):
    assert libraries[ONE_LOOP].dim != libraries[LADDER].dim
    assert (
        len(list(tree.cache.glob(f"objects/{libraries[LADDER].path.parent.name}/*/entry.o"))) == 1
    )


def test_a_library_for_another_cpu_is_refused(tmp_path, libraries):
    """The library is made to ask for AMD's FMA4, which no current CPU has, in place of AVX2."""
    original = libraries[LADDER].path.read_bytes()
    if b" avx2 " not in original:
        pytest.skip("needs an x86 CPU with AVX2")
    (tmp_path / "other.so").write_bytes(original.replace(b" avx2 fma ", b" fma4 fma "))
    with pytest.raises(AmmError, match="built for a CPU with fma4"):
        load(tmp_path / "other.so")


@pytest.mark.slow
def test_the_wheel_runs_from_another_directory(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", ROOT, "-w", tmp_path], check=True)
    [wheel] = tmp_path.glob("*.whl")
    install = ["install", "--no-deps", "--no-compile", "--target", tmp_path / "site", wheel]
    subprocess.run([*pip, *install], check=True)
    assert sum(path.stat().st_size for path in (tmp_path / "site").rglob("*")) < 5e6
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path / "site")}}
    (tmp_path / "site/amm_codegen/data/templates/banner.j2").write_text("From the wheel.\n")
    result = amm_json("integrate", "--loops", 1, "--samples", "1e5", "--run", "run", **options)
    assert abs(result["pull"]) < 4
    amm_json("generate", "--loops", 1, **options)
    assert "From the wheel." in (tmp_path / "generated/g2_1t3/kernel_1.cpp").read_text()
    job = ("anomaly", "--lepton", "mu", "--from", "records")
    assert amm_json(*job, **options)["value"] == amm_json(*job)["value"]
    run_amm("report", "run", "-o", "page.html", check=True, **options)


def test_a_tree_explains_itself_and_its_kernels_show_no_storage(tmp_path):
    family, graph = generate(family="1-3, 2-4; (3 4)", dir=tmp_path) + generate(
        loops=4, number=157, dir=tmp_path
    )
    index = (tmp_path / "INDEX.md").read_text()
    assert f"| 157 | `{graph.code}` | (1,2,1) |" in index and family.path.name in index
    for page in (tmp_path / "INDEX.md", graph.path / "README.md", family.path / "README.md"):
        links = re.findall(r"\]\(([^)#]*)#?L?(\d*)\)", page.read_text())
        assert links and all((page.parent / path).is_file() for path, _ in links)
        for path, line in (link for link in links if link[1]):
            assert (
                (page.parent / path).read_text().splitlines()[int(line) - 1].startswith("    // ")
            )
    ElementTree.parse(graph.path / "picture.svg")
    for name in ("kernel_1.cpp", "cuda/graph.cu"):
        lines = re.findall(r"(?m)^    (?!//|storage_of_)(.*)", (graph.path / name).read_text())
        assert len(lines) > graph.operations
        assert all(re.fullmatch(r"let\(\w+, [^][=;]+\);", line) for line in lines)


def test_a_users_own_index_is_left_alone(tmp_path):
    (tmp_path / "INDEX.md").write_text("Mine")
    generate(loops=1, dir=tmp_path)
    assert (tmp_path / "INDEX.md").read_text() == "Mine"
