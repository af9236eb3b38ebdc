"""Evaluates a reduced graph's Dirac strings, for many ways of averaging its momenta at once."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from amm_codegen.amplitude.dirac import DiracString, Line, Trace, Vertex
from amm_codegen.amplitude.traces import UNIT, Rows, quarter_traces
from amm_codegen.ir.loops import Integers


class NumeratorTraces:
    def __init__(self, string: DiracString, tensors: Sequence[Trace]) -> None:
        self._open, self._others = string.items, [*string.closed, *tensors]
        self._factor: int = (-4) ** len(string.closed)
        self._line_places = [
            (number, place)
            for number, trace in enumerate((string.items, *string.closed))
            for place, item in enumerate(trace)
            if isinstance(item, Line)
        ]

    def __call__(
        self,
        rows: Rows,
        prefix: tuple[int, ...] = (),
        outer: tuple[int, ...] = (),
        extra: tuple[int, ...] = (),
        beside: tuple[int, bool] = (0, False),
    ) -> Integers:
        """¼ tr(prefix · open string) times −tr of each loop, for each row of what the lines hold.

        `outer` stands at the outer photons' vertices, and `extra` just before (False) or after
        (True) the line that `beside` names.
        """
        # The trace is cyclic, so the prefix can go at the end.
        traces: list[Sequence[Vertex | Line | int]] = [(*self._open, *prefix), *self._others]
        if extra:
            number, place = self._line_places[beside[0]]
            trace, gap = traces[number], place + beside[1]
            traces[number] = (*trace[:gap], *extra, *trace[gap:])
        traces = [trace for trace in traces if trace]
        items = [item for trace in traces for item in trace]
        skeleton = np.array([item if isinstance(item, int) else UNIT for item in items])
        ends = defaultdict(list)
        for place, item in enumerate(items):
            if isinstance(item, Vertex):
                ends[item.photon].append(place)
        for photon, places in ends.items():
            skeleton[places] = outer[-1 - photon] if photon < 0 else places[::-1]
        lines = [place for place, item in enumerate(items) if isinstance(item, Line)]
        return self._factor * quarter_traces(skeleton.tolist(), list(map(len, traces)), lines, rows)
