"""Where a command's time goes."""

import resource
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


def core_seconds() -> float:
    """Of this process and of the children that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


class Stages:
    """Core-seconds by stage, in the order in which they first came up."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._start = time.monotonic(), core_seconds()

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        before = core_seconds()
        try:
            yield
        finally:
            self.seconds[stage] += core_seconds() - before

    def add(self, more: Mapping[str, float]) -> None:
        for stage, seconds in more.items():
            self.seconds[stage] += seconds

    def report(self) -> str:
        elapsed, spent = time.monotonic() - self._start[0], core_seconds() - self._start[1]
        # Compilers are timed by the clock, so on a busy machine the stages may exceed the whole.
        rows = {**self.seconds, "the rest": max(0.0, spent - sum(self.seconds.values()))}
        rows[f"in all, over {elapsed:.1f} s"] = spent
        lines = (f"{seconds:9.2f}  {stage}" for stage, seconds in rows.items())
        return "\n".join(["core-seconds by stage:", *lines])
