"""Compiles small kernels for a GPU beside a run, which meanwhile interprets them."""

import os
import shlex
import signal
import subprocess
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from string import Template
from threading import Event

from amm_codegen.emit import recipe
from amm_codegen.emit.folder import gpu_kernel
from amm_codegen.emit.statements import Statements
from amm_codegen.ir.tape import Tape
from amm_codegen.support.progress import note
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.abi import SOURCES
from amm_runtime.native.gpu import Offer
from amm_runtime.support.errors import AmmError

_POLL_SECONDS = 0.1


class KernelCompiler:
    def __init__(self, variables: Mapping[str, str], jobs: int) -> None:
        """`variables` are the recipe's."""
        self._variables, self._pool, self._closed = variables, ThreadPoolExecutor(jobs), Event()

    def compiled(self, integral: Integral, tape: bytes) -> tuple[bytes, str] | None:
        """The fatbin and what ptxas reports. None for a large tape, or if it is closed first."""
        if not (sources := gpu_kernel(integral, Statements(Tape.read(tape)))):
            return None
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, recipe.GPU_KERNEL).parent.mkdir()
            for name, source in sources.items():
                Path(folder, name).write_text(source, encoding="utf-8")
            fatbin, log = Path(folder, "kernel.fatbin"), Path(folder, "log")
            places = {"FOLDER": f"{folder}/", "RUNTIME": f"{SOURCES}/", "OUTPUT": str(fatbin)}
            values = {name: shlex.quote(place) for name, place in places.items()}
            rule = recipe.rule_for_gpu_kernel(integral.name)
            command = Template(rule.command).substitute(self._variables, DEPENDENCIES="", **values)
            status = self._status_of(f"{command} >{shlex.quote(str(log))} 2>&1", folder)
            if status is None:
                return None
            report = log.read_text(encoding="utf-8", errors="replace")
            if status:
                raise AmmError(f"nvcc failed on {integral.code}:\n{report}".strip())
            return fatbin.read_bytes(), report

    def _status_of(self, command: str, scratch: str) -> int | None:
        environment = os.environ | {"TMPDIR": scratch}  # for what a killed nvcc leaves behind
        with subprocess.Popen(command, shell=True, env=environment, process_group=0) as process:
            while not self._closed.is_set():
                with suppress(subprocess.TimeoutExpired):
                    return process.wait(_POLL_SECONDS)
            os.killpg(process.pid, signal.SIGKILL)
        return None

    def start(self, integral: Integral, tape: bytes, offer: Offer) -> None:
        def compile_and_offer() -> None:
            try:
                if found := self.compiled(integral, tape):
                    offer(found[0])
            except (AmmError, OSError) as error:
                note(f"{error}\nIt stays on the interpreter, which gives the same digits.")

        self._pool.submit(compile_and_offer)

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(cancel_futures=True)
