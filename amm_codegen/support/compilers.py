"""Finds and calls the user's compilers."""

import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Iterable
from contextlib import ExitStack
from subprocess import PIPE

from amm_codegen.support import signals
from amm_codegen.support.paths import anchored, words_of
from amm_runtime.support.errors import AmmError

_UNSAFE_FLAGS = re.compile(
    r"-Ofast(?!-compile)|-f(fast-math|unsafe-math|associative-math|reciprocal-math|finite-math|approx-func)\S*"
    r"|--?use_fast_math|-mfpmath=387|-fsingle-precision-constant|-fno-honor-\S+"
    r"|-f?fp-model[= ]+(fast|aggressive)\S*"
)


def _stop(process: subprocess.Popen[str]) -> None:
    """With the programs that it has started."""
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)


def _started(command: list[str], stack: ExitStack) -> subprocess.Popen[str]:
    try:
        process = subprocess.Popen(
            command, stdin=PIPE, stdout=PIPE, stderr=PIPE, text=True, process_group=0
        )
    except OSError as error:
        raise AmmError(f"cannot run the compiler {command[0]!r}: {error.strerror}") from None
    stack.callback(_stop, stack.enter_context(process))
    return process


def run_together(commands: Iterable[list[str]]) -> list[str]:
    """Returns what each printed. A failure or an interrupt stops them all."""
    outputs = []
    with ExitStack() as stack:
        with signals.deferred() as interrupt:  # or one might be started and not yet known
            started = [(each, _started(each, stack)) for each in commands]
        if interrupt.is_set():
            raise KeyboardInterrupt
        for command, process in started:
            output, errors = process.communicate("")
            if process.returncode:
                raise AmmError(f"the compiler failed on `{shlex.join(command)}`\n{errors}".strip())
            outputs.append(output)
    return outputs


def output_of(command: list[str]) -> str:
    return run_together([command])[0]


def _checked(variable: str) -> str:
    flags = os.environ.get(variable, "")
    if unsafe := _UNSAFE_FLAGS.search(flags):
        raise AmmError(f"{variable} holds {unsafe[0]}, which would void the round-off bounds")
    return flags


def user_flags(variable: str) -> str:
    """They go to a shell, so they stay as they are unless they hold a relative path."""
    flags = _checked(variable)
    words = words_of(variable, flags)
    return flags if anchored(words) == words else shlex.join(anchored(words))


def find_command(variable: str, usual: list[str], advice: str) -> list[str]:
    if chosen := _checked(variable).strip():
        command = [chosen] if shutil.which(chosen) else words_of(variable, chosen)
        if not shutil.which(command[0]):
            raise AmmError(f"the compiler {variable}={chosen!r} was not found")
        return anchored(command)
    for name in usual:
        if shutil.which(name):
            return [name]
    raise AmmError(f"no compiler was found (tried {', '.join(usual)}): {advice}")


def find_cxx() -> list[str]:
    return find_command("CXX", ["c++", "g++", "clang++"], "install a C++ compiler, or set CXX")
