"""Locks with and without `flock`, whose holders are alive, dead, or on another node."""

import errno
import fcntl
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from amm_runtime import AmmError
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.support import locks
from amm_runtime.support.locks import Lock, announcing


@pytest.fixture(autouse=True, params=["with flock", "without flock"])
def file_system(request, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if request.param == "without flock":
        monkeypatch.setattr(fcntl, "flock", unsupported)


def never(holder, is_alive):
    raise AssertionError(f"waited for {holder}")


def test_one_holder_at_a_time(tmp_path):
    def add_one(_):
        with Lock(tmp_path / "lock").held(lambda *_: None):
            before = (tmp_path / "count").read_text()
            time.sleep(0.002)
            (tmp_path / "count").write_text(before + "1")

    (tmp_path / "count").touch()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(20)))
    assert (tmp_path / "count").read_text() == "1" * 20
    assert sorted(os.listdir(tmp_path)) == ["count", "lock"]


def test_a_killed_holder_on_this_machine_is_replaced_at_once(tmp_path):
    script = """import os, pathlib, amm_runtime.support.locks as locks
with locks.Lock(pathlib.Path("lock")).held(print):
    os._exit(0)"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "lock.holder").exists()
    with (lock := Lock(tmp_path / "lock")).held(never):
        lock.check()


@pytest.mark.parametrize("content", ["node7/1 4242 abc\n", ""])
def test_a_silent_holder_elsewhere_is_named_and_then_replaced(tmp_path, monkeypatch, content):
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 2.5)
    (tmp_path / "lock.holder").write_text(content)
    lock, said = Lock(tmp_path / "lock"), []
    with lock.held(announcing(lock, said.append)):
        [message] = said
    assert str(lock.path) in message and ("process 4242 on node7" in message) == bool(content)


def test_a_run_that_is_written_on_another_node_is_refused(tmp_path):
    holder = tmp_path / "lock.holder"
    holder.write_text("node7/1 4242 abc\n")
    with ThreadPoolExecutor(1) as pool:
        attempt = pool.submit(RunDirectory.open(tmp_path).__enter__)
        while not attempt.done():
            os.utime(holder)
            time.sleep(0.05)
    with pytest.raises(AmmError, match=r"another process is writing.* 4242 on node7"):
        attempt.result()
    assert holder.exists()


def test_a_holder_that_was_taken_for_dead_stops_and_leaves_the_lock_alone(tmp_path):
    with (lock := Lock(tmp_path / "lock")).held(never):
        lock.holder_path.write_text("node7/1 4242 abc\n")
        with pytest.raises(AmmError, match="taken over"):
            lock.check()
    assert lock.holder_path.exists()
