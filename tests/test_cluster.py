"""A real scheduler and real workers on loopback, each with a directory of its own."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from amm_codegen.toolchain.compilers import HostCompiler
from amm_runtime.run_directory import read_run
from support import AMM, LADDER, amm_error, amm_json

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")


def test_a_run_survives_a_killed_worker_and_uses_a_new_one_with_another_cpu(in_tree, tmp_path):
    job = ("integrate", "--graph", LADDER, "--samples", "2e8", "--sampler", "paper")
    local = amm_json(*job, *in_tree)
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
        )

        def launch(command, **options):
            process = stack.enter_context(subprocess.Popen(list(map(str, command)), **options))
            stack.callback(process.kill)
            return process

        def worker(name, target):
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
            ]
            command += ["--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard"]
            command += ["--local-directory", tmp_path / name]
            return launch(
                command, env=os.environ | {"AMM_TARGET": target}, stderr=subprocess.DEVNULL
            )

        def wait_until(condition):
            while not condition():
                assert client.poll() is None, "the run ended early"
                time.sleep(0.05)

        best, other = HostCompiler.find().usable_targets[:2]
        first, run = worker("first", best), tmp_path / "run"
        options = ["--scheduler", cluster.scheduler_address, "--run", run, "--json"]
        client = launch([*AMM, *job, *options], stdout=subprocess.PIPE, cwd=tmp_path)
        wait_until((run / "run.json").exists)
        worker("second", other)
        wait_until(lambda: read_run(run).samples > 2e7)
        first.kill()
        result = json.loads(client.communicate(timeout=300)[0])
        assert list((tmp_path / "second").rglob(f"build/{other}/*.so"))

    assert not (tmp_path / "generated").exists()
    assert result["samples"] == local["samples"]
    assert sum(tier["samples"] for tier in result["tiers"].values()) == local["samples"]
    # One batch lost or repeated would move the value by about 1e-4.
    assert result["value"] == pytest.approx(local["value"], abs=1e-9)


def test_a_malformed_address_is_named():
    message = amm_error("integrate", "--loops", 1, "--scheduler", "nonsense://127.0.0.1:1")
    assert "cannot reach the scheduler" in message
