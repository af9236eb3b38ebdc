"""Small SVG charts, so that a report needs no script and no plotting package."""

from collections.abc import Sequence
from html import escape
from math import ceil, floor, log10

Series = tuple[str, Sequence[tuple[float, float]]]

_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _MARGIN = 460, 290, 62, 46, 16
_COLOURS = ("#2a6fb0", "#d1731f", "#2f8f5b", "#9455a8", "#b8403c")


class _LogAxis:
    def __init__(self, values: Sequence[float], start: float, end: float) -> None:
        self.low = floor(log10(min(values)))
        self.high = max(ceil(log10(max(values))), self.low + 1)
        self.start, self.end = start, end

    def place(self, value: float) -> float:
        share = (log10(value) - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[float, str]]:
        powers = range(self.low, self.high + 1, ceil((self.high - self.low) / 7))
        return [
            (self.place(10.0**p), f'10<tspan dy="-5" font-size="9">{p}</tspan>') for p in powers
        ]


def log_log_chart(series: Sequence[Series], x_label: str, y_label: str) -> str:
    points = [point for _, line in series for point in line]
    if not points:
        return ""
    floor_y, right = _HEIGHT - _BOTTOM, _WIDTH - _MARGIN
    x_axis = _LogAxis([x for x, _ in points], _LEFT, right)
    y_axis = _LogAxis([y for _, y in points], floor_y, _MARGIN)
    shapes = []
    for x, label in x_axis.ticks():
        shapes.append(f'<path class="grid" d="M{x} {_MARGIN}V{floor_y}"/>')
        shapes.append(f'<text x="{x}" y="{floor_y + 18}" text-anchor="middle">{label}</text>')
    for y, label in y_axis.ticks():
        shapes.append(f'<path class="grid" d="M{_LEFT} {y}H{right}"/>')
        shapes.append(f'<text x="{_LEFT - 6}" y="{y + 4}" text-anchor="end">{label}</text>')
    for index, (name, line) in enumerate(series):
        colour = _COLOURS[index % len(_COLOURS)]
        placed = [(x_axis.place(x), y_axis.place(y)) for x, y in line]
        path = " ".join(f"{x},{y}" for x, y in placed)
        shapes.append(
            f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.5"/>'
        )
        shapes += [f'<circle cx="{x}" cy="{y}" r="2.5" fill="{colour}"/>' for x, y in placed]
        if index < len(_COLOURS):
            place = f'x="{right - 6}" y="{_MARGIN + 15 * (index + 1)}" text-anchor="end"'
            shapes.append(f'<text {place} style="fill:{colour}">{escape(name)}</text>')
    middle = f'text-anchor="middle" x="{(_LEFT + right) / 2}" y="{_HEIGHT - 6}"'
    turned = f'text-anchor="middle" transform="translate(13 {floor_y / 2}) rotate(-90)"'
    shapes += [f"<text {middle}>{x_label}</text>", f"<text {turned}>{y_label}</text>"]
    box = f"0 0 {_WIDTH} {_HEIGHT}"
    return f'<svg class="chart" viewBox="{box}" role="img">{"".join(shapes)}</svg>'
