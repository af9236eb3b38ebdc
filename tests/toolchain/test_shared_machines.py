"""Damaged files, signals, and a tree that belongs to someone else."""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

import amm_codegen as amm
from amm_runtime import AmmError, load
from support import AMM, CROSSED, CROSSED_VALUE, ONE_LOOP, agrees, amm_error, amm_json

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = tmp_path_factory.mktemp("built")
    amm.build(graph=ONE_LOOP, dir=root, progress=False)
    return root


@pytest.fixture
def root(built, tmp_path):
    return shutil.copytree(built, tmp_path / "tree")


def library_in(root):
    return next(root.glob("g2_1t3/build/*/*.so"))


def test_a_library_that_is_cut_short_is_named(built, tmp_path):
    content = library_in(built).read_bytes()
    for size in (0, 10, 100, 5000, *range(20_000, len(content) * 3 // 4, 20_000)):
        (tmp_path / "cut.so").write_bytes(content[:size])
        with pytest.raises(AmmError, match=r"cut\.so is truncated"):
            load(tmp_path / "cut.so")


@pytest.mark.parametrize("damage", ["cut", "zeroed", "cut with its objects"])
def test_a_damaged_library_is_built_again(root, damage):
    library = library_in(root)
    content, half = library.read_bytes(), library.stat().st_size // 2
    library.write_bytes(content[:half] + bytes(len(content) - half) * (damage == "zeroed"))
    for path in root.glob(".cache/objects/*/*/[bk][ae]*.o") if "objects" in damage else ():
        times = path.stat().st_atime_ns, path.stat().st_mtime_ns
        os.truncate(path, 1000)
        os.utime(path, ns=times)
    amm_json("build", "--dir", root)
    assert library.read_bytes() == content


def obey_permissions():
    """Takes from root the right to write anywhere. Other users lack it already."""
    drop_from_the_bounding_set, override_permissions = 24, 1
    if os.geteuid() == 0:
        assert (
            ctypes.CDLL(None).prctl(drop_from_the_bounding_set, override_permissions, 0, 0, 0) == 0
        )


def test_a_tree_that_cannot_be_written_still_runs(root, tmp_path, request):
    subprocess.run(["chmod", "-R", "a-w", root], check=True)
    request.addfinalizer(lambda: subprocess.run(["chmod", "-R", "u+w", root], check=True))
    user = {"preexec_fn": obey_permissions, "env": {"XDG_CACHE_HOME": str(tmp_path / "cache")}}
    job = ("--loops", 1, "--dir", root)
    assert agrees(amm_json("integrate", *job, "--samples", "1e6", **user), 0.5)
    assert list(tmp_path.glob("cache/amm-codegen/**/*.npz")) and not list(root.rglob("*.npz"))
    assert amm_json("inspect", *job, "--check", **user)["check"]["finite"]
    assert amm_json("evaluate", *job, "--at", "1,1", **user)["exact"].startswith("1.25")
    other = ("--graph", CROSSED, "--dir", root)
    assert "ask its owner" in amm_error("build", *other, **user)
    assert agrees(amm_json("integrate", *other, "--samples", "1e5", **user), CROSSED_VALUE)
    library_in(root).chmod(0o644)
    os.truncate(library_in(root), 5000)
    assert f"{library_in(root)} is damaged" in amm_error("build", *job, **user)


def is_running(process):
    status = Path(f"/proc/{process}/status")
    return status.exists() and "zombie" not in status.read_text()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1])
@pytest.mark.parametrize("job", ["build", "integrate"])
def test_a_signal_during_a_build_stops_ninja_and_the_compiler(built, tmp_path, number, job):
    compiler, started = tmp_path / "cxx", tmp_path / "started"
    compiler.write_text(
        f'#!/bin/sh\ncase "$*" in *" -c "*) echo $$ >> {started}; exec sleep 600;; esac\n'
        'exec c++ "$@"\n'
    )
    compiler.chmod(0o755)
    command = [*AMM, job, "--loops", "1", "--dir", tmp_path / "tree", "--jobs", "1"]
    with subprocess.Popen(command, env=os.environ | {"CXX": str(compiler)}) as build:
        while not (started.exists() and started.read_text()):
            assert build.poll() is None
            time.sleep(0.02)
        children = Path(f"/proc/{build.pid}/task/{build.pid}/children")
        processes = started.read_text().split()
        processes += children.read_text().split() if children.exists() else []
        build.send_signal(number)
        assert build.wait(60) == 130
    assert not any(map(is_running, processes))
    assert not (tmp_path / "tree/.cache/lock.lease").exists()


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGUSR1])
def test_a_batch_systems_signals_save_the_run(built, tmp_path, number):
    job = ["integrate", "--loops", "1", "--sampler", "paper", "--error", "1e-12", "--json"]
    command = [*AMM, *job, "--run", tmp_path, "--dir", built]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        while not ((tmp_path / "run.json").exists() and amm.read_run(tmp_path).samples):
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(number)
        result = json.loads(run.communicate(timeout=60)[0])
    assert run.returncode == 130 and result["samples"] == amm.read_run(tmp_path).samples


def test_nohup_keeps_a_run_going(built, tmp_path):
    job = ["integrate", "--loops", "1", "--time", "3", "--run", tmp_path, "--dir", built, "--json"]
    with subprocess.Popen(["nohup", *AMM, *job], stdout=subprocess.PIPE) as run:
        while not (tmp_path / "run.json").exists():
            assert run.poll() is None
            time.sleep(0.02)
        run.send_signal(signal.SIGHUP)
        assert json.loads(run.communicate()[0])["stopped_by"] == "time"
