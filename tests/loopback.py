"""A real Dask scheduler and real workers on loopback, each with a directory of its own."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest


class Loopback:
    def __init__(self, stack, address, directory):
        self._stack, self.address, self._directory = stack, address, directory

    def launch(self, command, **options):
        process = self._stack.enter_context(subprocess.Popen(list(map(str, command)), **options))
        self._stack.callback(process.kill)
        return process

    def worker(self, name, *options, **env):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address, *options]
        command += ["--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard"]
        command += ["--local-directory", self._directory / name]
        return self.launch(command, env=os.environ | env, stderr=subprocess.DEVNULL)


@contextmanager
def loopback(directory):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
        )
        yield Loopback(stack, cluster.scheduler_address, directory)
