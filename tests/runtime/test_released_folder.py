"""A folder from the first release holds the manifest's format 1 and the C ABI's version 1."""

import json
import shutil
import subprocess
import tarfile

import numpy as np
import pytest

import amm_codegen
from amm_codegen.emit.manifest import decode_manifest
from amm_runtime import load
from amm_runtime.native.abi import c, ffi, pointer
from support import CROSSED, DATA, ONE_LOOP, random_descent


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    root = tmp_path_factory.mktemp("released")
    with tarfile.open(DATA / "folder-format-1.tar.gz") as archive:
        archive.extractall(root, filter="data")
    return root / "g3_1t4_2t5"


def test_its_manifest_is_read_and_todays_has_the_same_keys(released, libraries):
    old = (released / "manifest.json").read_bytes()
    new = (libraries[CROSSED].path.parents[2] / "manifest.json").read_bytes()
    assert decode_manifest(old).integrand == decode_manifest(new).integrand
    assert json.loads(old).keys() <= json.loads(new).keys()


@pytest.mark.slow
def test_its_library_loads_and_draws_the_same_samples_as_todays(released, libraries):
    subprocess.run(["make", "-s", "-j2"], cwd=released, check=True)
    old, new = load(released), libraries[CROSSED]
    u = np.random.default_rng(0).random((100, 5))
    assert old(u) == pytest.approx(new(u), rel=2e-6, abs=2e-6)
    tuned = random_descent(new, 0).tuned()
    for scrambles, density in ((1, None), (4, tuned)):
        batch = ffi.new("amm_batch *", (7, 5, 500, 0, scrambles, pointer(density), 1e-9, 1e300))
        before, now = ffi.new("amm_sums *"), ffi.new("amm_sums *")
        assert old._graph.sample(batch, before, ffi.NULL, ffi.NULL) == c.AMM_OK
        assert new._graph.sample(batch, now, ffi.NULL, ffi.NULL) == c.AMM_OK
        assert list(before.sum[0:4]) == pytest.approx(list(now.sum[0:4]), rel=1e-7)


def test_a_program_built_on_its_header_runs_on_todays_libraries(released, libraries, tmp_path):
    paths = [libraries[code].path for code in (ONE_LOOP, CROSSED)]
    # The include guard gives both graphs the released amm.h.
    flags = ["-include", released / "runtime/include/amm.h", *(f"-I{p.parents[2]}" for p in paths)]
    flags += [f"-Wl,-rpath,{path.parent}" for path in paths]
    program = tmp_path / "program"
    subprocess.run(["cc", DATA / "two_graphs.c", *flags, *paths, "-lm", "-o", program], check=True)
    assert subprocess.check_output([program]) == b"ok\n"


@pytest.mark.slow
def test_it_is_brought_up_to_date_in_place(released, tmp_path):
    shutil.copytree(released, tmp_path / released.name)
    [folder] = amm_codegen.build(dir=tmp_path)
    assert folder.code == CROSSED and not (folder.path / "runtime/include/amm").exists()
    assert load(folder.path).simplex([[1] * 5]) != 0
