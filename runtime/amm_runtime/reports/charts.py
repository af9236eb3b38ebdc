"""Small SVG charts, so that a report needs no script and no plotting package."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby
from math import ceil, floor, log10
from typing import NamedTuple

_WIDTH, _MARGIN, _LINE = 520, 16, 16
_PLOT_HEIGHT, _LEFT, _BELOW = 250, 66, 46
_COLOURS = ("#2a6fb0", "#d1731f", "#2f8f5b", "#9455a8", "#b8403c", "#55606b")
_GRID, _INK = "#e3e7eb", "#37414b"
_MOST_MARKED = 60  # more points than this would hide their line
_LETTER_WIDTH = 6.6
_HAIR = 1e-3  # of a decade. A value so near a power of ten does not need the next


class Point(NamedTuple):
    x: float
    y: float
    error: float = 0.0


Series = tuple[str, Sequence[Point]]


@dataclass(frozen=True)
class Chart:
    title: str
    svg: str  # it stands alone or inside a page; empty if there is nothing to draw


class _LogAxis:
    def __init__(self, values: Sequence[float], start: float, end: float) -> None:
        self.low = floor(log10(min(values)) + _HAIR)
        self.high = max(ceil(log10(max(values)) - _HAIR), self.low + 1)
        self.start, self.end = start, end

    def place(self, value: float) -> float:
        """What lies beyond an end is put there."""
        share = (log10(max(value, 1e-300)) - self.low) / (self.high - self.low)
        return round(self.start + min(1, max(0, share)) * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[float, str]]:
        powers = range(self.low, self.high + 1, ceil((self.high - self.low) / 8))
        raised = '10<tspan dy="-5" font-size="9">{}</tspan>'
        return [(self.place(10.0**p), raised.format(str(p).replace("-", "−"))) for p in powers]


def _text(x: float, y: float, markup: str, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{markup}</text>'


def _path(outline: str, colour: str) -> str:
    return f'<path d="{outline}" fill="none" stroke="{colour}" stroke-width="1.3"/>'


def _dot(x: float, y: float, colour: str, is_open: bool = False) -> str:
    fill = "#fff" if is_open else colour
    return f'<circle cx="{x}" cy="{y}" r="2.8" fill="{fill}" stroke="{colour}"/>'


def _chart(title: str, shapes: Sequence[str], height: float) -> Chart:
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" class="chart" viewBox="0 0 {_WIDTH} {height}" '
        f'role="img" font-family="sans-serif" font-size="12" fill="{_INK}">'
    )
    paper = f'<title>{escape(title)}</title><rect width="100%" height="100%" fill="#fff"/>'
    return Chart(title, f"{opening}{paper}{''.join(shapes)}</svg>")


def _key(names: Sequence[str], remarks: Sequence[str], top: float) -> tuple[list[str], float]:
    """With the height at which it ends."""
    shapes, x, y = [], float(_LEFT), top
    for name, colour in zip(names, _COLOURS, strict=False):
        if x + (width := 30 + _LETTER_WIDTH * len(name)) > _WIDTH and x > _LEFT:
            x, y = _LEFT, y + _LINE
        shapes += [_dot(x + 3, y - 4, colour), _text(x + 11, y, escape(name), "start")]
        x += width
    for remark in remarks:
        y += _LINE
        shapes.append(_text(_LEFT, y, escape(remark), "start"))
    return shapes, y + _MARGIN / 2


def _curve(line: Sequence[Point], across: _LogAxis, up: _LogAxis, colour: str) -> Iterator[str]:
    for stretch in (list(own) for _, own in groupby(line, key=lambda point: point.y < 0)):
        places = (f"{across.place(point.x)} {up.place(abs(point.y))}" for point in stretch)
        yield _path(f"M{' L'.join(places)}", colour)
    for point in line[:: ceil(len(line) / _MOST_MARKED) or 1]:
        x, size = across.place(point.x), abs(point.y)
        if point.error:
            yield _path(
                f"M{x} {up.place(size - point.error)}V{up.place(size + point.error)}", colour
            )
        yield _dot(x, up.place(size), colour, is_open=point.y < 0)


def log_log_chart(title: str, series: Sequence[Series], x_label: str, y_label: str) -> Chart:
    """It shows the size of each y."""
    series = [(name, [point for point in line if point.y]) for name, line in series]
    if not (points := [point for _, line in series for point in line]):
        return Chart(title, "")
    bottom, right = _MARGIN + _PLOT_HEIGHT, _WIDTH - _MARGIN
    across = _LogAxis([point.x for point in points], _LEFT, right)
    up = _LogAxis([abs(point.y) for point in points], bottom, _MARGIN)
    shapes = []
    for x, label in across.ticks():
        shapes += [_path(f"M{x} {_MARGIN}V{bottom}", _GRID), _text(x, bottom + 18, label)]
    for y, label in up.ticks():
        shapes += [_path(f"M{_LEFT} {y}H{right}", _GRID), _text(_LEFT - 6, y + 4, label, "end")]
    for index, (_, line) in enumerate(series):
        shapes += _curve(line, across, up, _COLOURS[index % len(_COLOURS)])
    turned = f'<g transform="translate(15 {bottom / 2}) rotate(-90)">{_text(0, 0, escape(y_label))}'
    shapes += [_text((_LEFT + right) / 2, bottom + 38, escape(x_label)), f"{turned}</g>"]
    remarks = ["Bars are one standard deviation."] if any(p.error for p in points) else []
    remarks += ["Open circles are negative."] if any(p.y < 0 for p in points) else []
    names = [name for name, _ in series]
    key, height = _key(names, [" ".join(remarks)] if remarks else [], bottom + _BELOW + _LINE)
    return _chart(title, shapes + key, height)


def pull_chart(title: str, pulls: Sequence[tuple[str, float]]) -> Chart:
    if not pulls:
        return Chart(title, "")
    left = _MARGIN + _LETTER_WIDTH * max(len(label) for label, _ in pulls)
    right, bottom = _WIDTH - _MARGIN, _MARGIN + _LINE * len(pulls)
    reach = max(3, *(ceil(abs(pull)) for _, pull in pulls))

    def place(pull: float) -> float:
        return round(left + (right - left) * (1 + pull / reach) / 2, 1)

    band = f'x="{place(-1)}" y="{_MARGIN}" width="{place(1) - place(-1):.1f}"'
    shapes = [f'<rect {band} height="{bottom - _MARGIN}" fill="#e9f1f9"/>']
    for tick in range(-reach, reach + 1, ceil(reach / 5)):
        label = f"{tick:+}".replace("-", "−") if tick else "0"
        shapes.append(_path(f"M{place(tick)} {_MARGIN}V{bottom}", _GRID))
        shapes.append(_text(place(tick), bottom + _LINE, label))
    for index, (label, pull) in enumerate(pulls):
        y = _MARGIN + _LINE * (index + 0.5)
        shapes += [_text(left - 8, y + 4, escape(label), "end"), _dot(place(pull), y, _COLOURS[0])]
    meaning = "(ours − published) ÷ both errors in quadrature; the band is ±1"
    shapes.append(_text(right, bottom + 2.3 * _LINE, meaning, "end"))
    return _chart(title, shapes, bottom + 3 * _LINE)
