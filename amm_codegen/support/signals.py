"""The signals with which people and batch systems stop a job. All of them act like Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_FROM_OUTSIDE = (signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


@contextmanager
def _handling(handler: Callable[..., None], always: tuple[int, ...] = ()) -> Iterator[None]:
    """Leaves alone what the caller handles or ignores, as `nohup` does SIGHUP."""
    free = [n for n in _FROM_OUTSIDE if signal.getsignal(n) in (signal.SIG_DFL, _interrupt)]
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in {*free, *always}:
                previous = signal.signal(number, handler)
                stack.callback(signal.signal, number, previous or signal.SIG_DFL)
        yield


@contextmanager
def interrupting() -> Iterator[None]:
    """They raise KeyboardInterrupt, so that compilers are stopped and locks released."""
    with _handling(_interrupt):
        yield


@contextmanager
def deferred() -> Iterator[threading.Event]:
    """They only set the event, so that a run can stop at a consistent state."""
    arrived = threading.Event()
    with _handling(lambda *_: arrived.set(), always=(signal.SIGINT, signal.SIGTERM)):
        yield arrived
