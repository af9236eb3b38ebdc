"""The build depends on no one linker, and cross-compiles for a Mac."""

import os
import shutil
import subprocess
import sys

import pytest

import amm_codegen as amm
from support import LADDER, POLARISATION, ROOT

pytestmark = pytest.mark.slow


def test_a_library_exports_its_entry_points_alone(libraries):
    """Anything else could be bound to the copy in a library for another CPU."""
    path = libraries[LADDER].path
    listed = subprocess.check_output(["nm", "-D", "--defined-only", path], text=True)
    assert {line.split()[-1] for line in listed.splitlines()} == {
        "amm_g3_1t5_2t4",
        "amm_graph_entry",
    }
    assert f"[{path.name}]" in subprocess.check_output(["readelf", "-d", path], text=True)


@pytest.mark.full
def test_a_folder_cross_compiles_for_macos(tmp_path, request):
    pytest.importorskip("ziglang")
    [folder] = amm.generate(graph=POLARISATION, dir=tmp_path, progress=False)
    # Zig brings Clang, libc++ and a linker for Mach-O. Apple's own would refuse ELF's flags.
    compiler = tmp_path / "cxx"
    compiler.write_text(
        '#!/bin/sh\ncase "$*" in *-Wl,-h,*|*-soname*|*-Bsymbolic*) exit 1;; esac\n'
        f'exec "{sys.executable}" -m ziglang c++ -target aarch64-macos -w "$@"\n'
    )
    compiler.chmod(0o755)
    env = os.environ | {"ZIG_GLOBAL_CACHE_DIR": str(request.config.cache.mkdir("zig"))}
    subprocess.run(
        ["make", "-sC", folder.path, f"CXX={compiler}", "CPU_FLAGS="], check=True, env=env
    )
    [library] = folder.path.glob("build/native/*")
    content = library.read_bytes()
    assert content.startswith(b"\xcf\xfa\xed\xfe")
    assert f"@rpath/{library.name}".encode() in content and b"_amm_graph_entry" in content


def test_both_makefiles_find_nvcc_as_the_toolchain_does(tmp_path):
    [folder] = amm.generate(loops=1, dir=tmp_path, progress=False)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/nvcc").touch()
    command = [shutil.which("make"), "-s", "--eval", "show: ; $(info $(NVCC))", "show"]
    for directory in (ROOT, folder.path):
        env = {"PATH": str(tmp_path), "CUDA_HOME": str(tmp_path)}
        shown = subprocess.check_output(command, cwd=directory, env=env, text=True)
        assert shown == f"{tmp_path}/bin/nvcc\n"
