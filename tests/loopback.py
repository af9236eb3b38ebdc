"""A real Dask scheduler and real workers on loopback, each with a directory of its own."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest


class Loopback:
    def __init__(self, stack, directory):
        self._stack, self._directory = stack, directory
        contact = directory / "scheduler.json"
        command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1"]
        command += ["--port", 0, "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        self.scheduler = self.launch(
            [*command, "--scheduler-file", contact], stderr=subprocess.DEVNULL
        )
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert self.scheduler.poll() is None, "the scheduler did not start"
            time.sleep(0.05)
        self.address = json.loads(contact.read_text())["address"]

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
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    with ExitStack() as stack:
        yield Loopback(stack, directory)
