"""Calls a function in several fresh interpreters.

`multiprocessing` would either fork a process that has threads, or run the user's script again in
each worker, which breaks a script without a `__main__` guard.
"""

import os
import pickle
import selectors
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack
from typing import Any

from amm_runtime.support.errors import AmmError

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from amm_codegen.toolchain.processes import serve; serve()"
)


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)


def serve() -> None:
    """A worker: it answers each call on stdin with what it returned and what it raised."""
    threading.Thread(target=_exit_with, args=(os.getppid(),), daemon=True).start()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        try:
            function, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        returned = failure = None
        try:
            returned = function(*arguments)
        except Exception as error:
            error.add_note(traceback.format_exc())
            failure = error
        answers.write(pickle.dumps((returned, failure)))
        answers.flush()


def _start_worker(stack: ExitStack) -> Any:
    # In a session of its own it does not see Ctrl-C, which is for the parent to handle.
    worker = subprocess.Popen(
        [sys.executable, "-c", _START, *sys.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        start_new_session=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )  # fmt: skip
    stack.enter_context(worker)
    stack.callback(worker.kill)
    return worker


def call_in_parallel(
    function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], jobs: int
) -> Generator[Any, None, None]:
    """Yields what each call returns, as it finishes. Closing the iterator kills the workers."""
    if jobs <= 1:
        for arguments in calls:
            yield function(*arguments)
        return
    waiting = iter(calls)
    with ExitStack() as stack, selectors.DefaultSelector() as busy:

        def hand_out(worker: Any) -> None:
            if (arguments := next(waiting, None)) is not None:
                worker.stdin.write(pickle.dumps((function, arguments)))
                worker.stdin.flush()
                busy.register(worker.stdout, selectors.EVENT_READ, worker)

        try:
            for _ in range(jobs):
                hand_out(_start_worker(stack))
            while busy.get_map():
                for key, _ in busy.select():
                    busy.unregister(key.fileobj)
                    returned, failure = pickle.load(key.data.stdout)
                    if failure:
                        raise failure
                    hand_out(key.data)
                    yield returned
        except (EOFError, BrokenPipeError):
            raise AmmError(
                "a generator process was killed, probably for lack of memory: try fewer --jobs"
            ) from None
