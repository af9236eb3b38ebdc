"""Runs on workers that come, go, differ and fail."""

import json
import subprocess
import time
from contextlib import contextmanager

import pytest

from amm_codegen import read_run
from amm_codegen.toolchain.host import HostCompiler
from loopback import loopback
from support import AMM, CROSSED, LADDER, LADDER_VALUE, agrees, amm_error, amm_json

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
pytestmark = pytest.mark.slow
JOB = ("integrate", "--graph", LADDER, "--samples", "8e7", "--sampler", "paper")
FAULT = "import amm_runtime; amm_runtime.Integrand.sample = None"


@pytest.fixture(scope="module")
def disturbed(tmp_path_factory):
    """A run that is joined by a worker without a compiler and by one with another CPU, and then
    loses the worker that it began on. The cluster stays up."""
    directory = tmp_path_factory.mktemp("cluster")
    run, log = directory / "run", directory / "log"
    best, other = HostCompiler.find().usable_targets[:2]
    with loopback(directory) as cluster, log.open("w") as errors:

        def wait_until(condition):
            while not condition():
                assert client.poll() is None, f"the run ended early: {log.read_text()}"
                time.sleep(0.05)

        first = cluster.worker("first", AMM_TARGET=best)
        command = [*AMM, *JOB, "--scheduler", cluster.address, "--run", run, "--json"]
        client = cluster.launch(command, stdout=subprocess.PIPE, stderr=errors, cwd=directory)
        wait_until((run / "run.json").exists)
        cluster.worker("second", AMM_TARGET=other)
        cluster.worker("faulty", CXX="no-such-compiler")
        wait_until(lambda: read_run(run).samples > 1e7)
        first.kill()
        output = client.communicate(timeout=300)[0]
        assert client.returncode == 0, log.read_text()
        yield cluster, directory, json.loads(output)


def test_no_batch_is_lost_or_counted_twice(disturbed, in_tree):
    result, local = disturbed[2], amm_json(*JOB, *in_tree)
    assert result["samples"] == local["samples"]
    assert sum(tier["samples"] for tier in result["tiers"].values()) == local["samples"]
    # One batch lost or repeated would move the value by about 1e-4.
    assert result["value"] == pytest.approx(local["value"], abs=1e-9)


def test_a_faulty_worker_is_named(disturbed):
    directory = disturbed[1]
    assert "cannot be used: the compiler CXX='no-such-compiler'" in (directory / "log").read_text()


def test_a_later_run_generates_only_what_is_damaged(disturbed, in_tree):
    cluster, directory, _ = disturbed
    [tape] = directory.glob("generated/.cache/tapes/*")
    job = ("integrate", "--graph", LADDER, "--samples", "4e5")
    written = tape.stat().st_mtime_ns
    result = amm_json(*job, "--scheduler", cluster.address, cwd=directory)
    assert tape.stat().st_mtime_ns == written
    assert result["pilot_samples"] and agrees(result, amm_json(*job, *in_tree)["value"], sigmas=6)
    tape.write_bytes(tape.read_bytes()[:-100])
    again = amm_json(*job, "--scheduler", cluster.address, cwd=directory)
    assert again["value"] == result["value"]


def test_the_smooth_rule_is_fitted_and_sampled_on_workers(disturbed):
    cluster, directory, _ = disturbed
    job = ("integrate", "--graph", LADDER, "--sampler", "smooth", "--error", "1e-8")
    result = amm_json(*job, "--scheduler", cluster.address, cwd=directory)
    assert result["skipped"] and result["error"] <= 1e-8 and agrees(result, LADDER_VALUE)


def test_a_cluster_of_only_faulty_workers_is_an_error(tmp_path):
    with loopback(tmp_path) as cluster:
        cluster.worker("faulty", CXX="no-such-compiler")
        message = amm_error(*JOB, "--scheduler", cluster.address, cwd=tmp_path, timeout=120)
    assert "no-such-compiler' was not found" in message


def test_a_run_waits_for_workers_but_not_for_a_lost_scheduler(tmp_path):
    with loopback(tmp_path) as cluster:
        command = [*AMM, *JOB, "--scheduler", cluster.address]
        client = cluster.launch(command, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
        assert any("no workers: waiting" in line for line in client.stderr)
        cluster.scheduler.kill()
        errors = client.stderr.read()
        assert client.wait() == 1
    assert "the cluster failed" in errors and "Traceback" not in errors


def test_a_malformed_address_is_named():
    message = amm_error("integrate", "--loops", 1, "--scheduler", "nonsense://127.0.0.1:1")
    assert "cannot reach the scheduler" in message


def test_a_run_outlasts_a_wall_time_limit(tmp_path, in_tree):
    with under_way(tmp_path, 6, *JOB) as (client, cluster, _, workers):
        for worker in workers.values():
            worker.terminate()
            time.sleep(0.1)
        assert any("no workers: waiting" in line for line in client.stderr)
        cluster.worker("next")
        output, errors = client.communicate(timeout=300)
    assert client.returncode == 0, errors
    assert json.loads(output)["value"] == pytest.approx(amm_json(*JOB, *in_tree)["value"], abs=1e-9)


def test_a_task_that_kills_its_workers_is_named(tmp_path):
    (tmp_path / "deadly.py").write_text(
        "import os, amm_codegen.compiler\namm_codegen.compiler.new_tape = lambda _: os._exit(9)"
    )
    with loopback(tmp_path) as cluster:
        for number in range(3):
            cluster.worker(f"w{number}", "--preload", tmp_path / "deadly.py")
        message = amm_error(*JOB, "--scheduler", cluster.address, cwd=tmp_path, timeout=300)
    assert f"generating '{LADDER}' kills its worker" in message


def pausing():
    """Any memory is then too much. A function of this module could not be sent by its name."""
    return lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", 1e-9)


@contextmanager
def under_way(tmp_path, workers, *options):
    """A run that has samples. The workers come by address, in the order of their folders."""
    run = tmp_path / "run"
    with loopback(tmp_path) as cluster, distributed.Client(cluster.address) as watcher:
        started = [cluster.worker(str(number), "--name", f"w{number}") for number in range(workers)]
        watcher.wait_for_workers(workers)
        command = [*AMM, *options, "--scheduler", cluster.address, "--run", run, "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        client = cluster.launch(command, cwd=tmp_path, **pipes)
        while not ((run / "run.json").exists() and read_run(run).samples > 1e6):
            assert client.poll() is None, client.stderr.read()
            time.sleep(0.05)
        addresses = {
            name: a for a, name in watcher.run(lambda dask_worker: dask_worker.name).items()
        }
        yield client, cluster, watcher, {addresses[f"w{n}"]: each for n, each in enumerate(started)}


def test_a_worker_that_pauses_and_one_that_fails_are_named_and_left_out(tmp_path, in_tree):
    job = (*JOB, "--graph", CROSSED)
    with under_way(tmp_path, 3, *job) as (client, _, watcher, (paused, failing, _)):
        watcher.run(pausing(), workers=[paused])
        watcher.run(exec, FAULT, {}, workers=[failing])
        output, errors = client.communicate(timeout=300)
    assert client.returncode == 0, errors
    assert f"{paused} has paused" in errors and f"{failing} is left out" in errors
    assert json.loads(output)["value"] == pytest.approx(amm_json(*job, *in_tree)["value"], abs=1e-9)


def test_a_paused_cluster_does_not_outlast_the_time_limit(tmp_path):
    job = ("integrate", "--graph", LADDER, "--sampler", "paper", "--time")
    with under_way(tmp_path, 1, *job, 6) as (client, cluster, watcher, _):
        watcher.run(pausing())
        assert json.loads(client.communicate(timeout=60)[0])["stopped_by"] == "time"
        again = (*job, 1, "--scheduler", cluster.address)
        assert "--time is up" in amm_error(*again, cwd=tmp_path, timeout=60)
