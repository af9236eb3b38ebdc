"""Lets a long task notice that its run has stopped, so that no thread is left at work."""

import threading
from concurrent.futures import CancelledError

_this_thread = threading.local()


def watch(abandoned: threading.Event) -> None:
    """From now on, this thread's tasks end once the event is set."""
    _this_thread.abandoned = abandoned


def leave_if_abandoned() -> None:
    if hasattr(_this_thread, "abandoned") and _this_thread.abandoned.is_set():
        raise CancelledError
