"""A library must refuse, or put right, arithmetic that would void its bounds."""

import ctypes
import platform
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

from amm_runtime import AmmError, load
from amm_runtime.native.library import Batch
from support import LADDER, LADDER_VALUE, agrees, amm_json, clang_with_fast_math

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="sets x86's MXCSR")
MODES = {"flush-to-zero": 0x8000, "denormals-are-zero": 0x40, "round-up": 0x4000}


@pytest.fixture(scope="module")
def mode_switched_on(tmp_path_factory):
    helper = tmp_path_factory.mktemp("modes") / "modes.so"
    source = """#include <xmmintrin.h>
    int toggle(int bits) { _mm_setcsr(_mm_getcsr() ^ bits); return _mm_getcsr() & bits; }"""
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", helper]
    subprocess.run(command, input=source, text=True, check=True)
    toggle = ctypes.CDLL(str(helper)).toggle

    @contextmanager
    def switched_on(mode):
        toggle(MODES[mode])
        try:
            yield
        finally:
            assert toggle(MODES[mode]) == 0, "the library did not restore the caller's mode"

    return switched_on


@pytest.mark.parametrize("mode", MODES)
def test_loading_is_refused_in_a_bad_mode(libraries, mode_switched_on, mode):
    path, cause = libraries[LADDER].path, "nearest" if mode == "round-up" else "flush-to-zero"
    with mode_switched_on(mode), pytest.raises(AmmError, match=cause):
        load(path)


@pytest.mark.filterwarnings("ignore:no tier resolved")
@pytest.mark.parametrize("mode", MODES)
def test_a_mode_that_is_set_after_loading_changes_nothing(libraries, mode_switched_on, mode):
    f, x = libraries[LADDER], np.array([[0.3, 0.7, 1e-310, 0.9], [3e100, 7e100, 2e100, 9e100]])

    def results():
        return f.sample(Batch(1, 0, 1000)).sum[0], f.simplex(x).tobytes()

    expected = results()
    with mode_switched_on(mode):
        found = results()
    assert found == expected


@pytest.mark.slow
def test_hidden_fast_math_gives_the_right_value(tmp_path):
    env = {"CXX": str(clang_with_fast_math(tmp_path))}
    result = amm_json("integrate", "--graph", LADDER, "--error", 1e-4, cwd=tmp_path, env=env)
    assert agrees(result, LADDER_VALUE)


@pytest.mark.slow
def test_fast_math_that_the_pragma_does_not_cure_is_caught_on_loading(libraries, tmp_path):
    original, folder = libraries[LADDER].path.parents[2], tmp_path / "graph"
    shutil.copytree(original, folder, ignore=shutil.ignore_patterns("build"))
    (folder / "runtime/include/arithmetic/strict.h").write_text("")
    compiler = f"CXX={clang_with_fast_math(tmp_path)}"
    subprocess.run(["make", "-s", "-j2", compiler], cwd=folder, check=True)
    with pytest.raises(AmmError, match="compiled with fast-math"):
        load(folder)
