"""Locks whose holders are alive, dead, or on another node. None needs the file system's own."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from amm_runtime import AmmError
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.support import locks

ABANDON = """import os, pathlib, sys, amm_runtime.support.locks as locks
locks.SILENCE_SECONDS = float(sys.argv[1])
with locks.held(pathlib.Path(), print):
    os._exit(0)"""


@pytest.fixture(autouse=True)
def without_flock(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)


def never(message):
    raise AssertionError(message)


def abandoned(directory, node=None):
    silence = str(locks.SILENCE_SECONDS)
    subprocess.run([sys.executable, "-c", ABANDON, silence], cwd=directory, check=True)
    path = directory / locks.NAME
    path.write_text(path.read_text().replace(socket.gethostname(), node or socket.gethostname()))
    return path


def test_one_holder_at_a_time(tmp_path):
    def add_one(_):
        with locks.held(tmp_path, print):
            before = (tmp_path / "count").read_text()
            time.sleep(0.002)
            (tmp_path / "count").write_text(before + "1")

    (tmp_path / "count").touch()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(20)))
    assert (tmp_path / "count").read_text() == "1" * 20
    assert os.listdir(tmp_path) == ["count"]


def test_a_killed_holder_on_this_machine_is_replaced_at_once(tmp_path):
    abandoned(tmp_path)
    with locks.held(tmp_path, never) as check:
        check()


def test_a_silent_holder_elsewhere_is_named_and_then_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 3.5)
    path, said = abandoned(tmp_path, "node7"), []
    with locks.held(tmp_path, said.append, may_wait=False):
        [message] = said
    assert str(path) in message and "on node7" in message


def test_an_empty_lock_is_replaced(tmp_path):
    (tmp_path / locks.NAME).touch()
    with locks.held(tmp_path, print) as check:
        check()


def test_a_run_that_is_written_on_another_node_is_refused(tmp_path):
    path = abandoned(tmp_path, "node7")
    with ThreadPoolExecutor(1) as pool:
        attempt = pool.submit(RunDirectory.open(tmp_path).__enter__)
        while not attempt.done():
            os.utime(path)
            time.sleep(0.05)
    with pytest.raises(AmmError, match=r"another process is writing.* on node7"):
        attempt.result()
    assert path.exists()


def test_a_holder_that_was_taken_for_dead_stops_and_leaves_the_lock_alone(tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with locks.held(tmp_path, never) as check:
        abandoned(elsewhere, "node7").rename(tmp_path / locks.NAME)
        with pytest.raises(AmmError, match="taken over"):
            check()
    assert (tmp_path / locks.NAME).exists()
