"""A report's plots. They are drawn only when they are asked for, as Matplotlib is slow to load."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Text stays text, and one result always gives the same file.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "amm", "font.size": 9, "axes.grid": True}
_STYLE |= {"grid.color": "0.9", "axes.axisbelow": True, "pdf.fonttype": 42, "savefig.dpi": 200}
_UNDATED = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}
_TITLE_WIDTH = 78  # characters
_MOST_PULLS = 32
_FAR = 5  # pulls beyond this go on a logarithmic scale
_WIDTH, _ROW_HEIGHT = 5.6, 0.19  # inches


def _in_even_lines(text: str) -> list[str]:
    count = len(textwrap.wrap(text, _TITLE_WIDTH))
    ways = (textwrap.wrap(text, width) for width in range(_TITLE_WIDTH // 2, _TITLE_WIDTH + 1))
    return next(lines for lines in ways if len(lines) == count)


class Point(NamedTuple):
    x: float
    y: float
    error: float = 0.0


Series = tuple[str, Sequence[Point]]


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[[Axes], None] | None  # None if there is nothing to show
    height: float = 3.8
    subject: str = ""  # a document gives it its own

    def picture(self, form: str) -> bytes:
        """As svg, pdf or png."""
        from matplotlib import figure, style

        assert self.draw
        lines = [*_in_even_lines(self.subject), *_in_even_lines(self.title)]
        size, content = (_WIDTH, self.height + _ROW_HEIGHT * len(lines)), io.BytesIO()
        with style.context(["default", _STYLE]):
            picture = figure.Figure(size, layout="constrained")
            picture.suptitle("\n".join(lines), fontsize="medium", parse_math=False)
            self.draw(picture.subplots())
            picture.savefig(content, format=form, metadata={"Title": self.title, **_UNDATED[form]})
        return content.getvalue()

    @property
    def svg(self) -> str:
        """It stands alone or inside a page."""
        return '<svg class="chart"' + self.picture("svg").decode().partition("<svg")[2]


def log_log_chart(
    title: str, series: Sequence[Series], x_label: str, y_label: str, is_log_x: bool = True
) -> Chart:
    """It shows the size of each y."""
    lines = [(name, own) for name, line in series if (own := [each for each in line if each.y])]

    def draw(axes: Axes) -> None:
        for name, line in lines:
            xs, ys, errors = zip(*line, strict=True)
            bars = axes.errorbar(xs, list(map(abs, ys)), errors, fmt="o-", ms=3, lw=1, label=name)
            negative = [each.x for each in line if each.y < 0], [-y for y in ys if y < 0]
            axes.plot(*negative, "o", ms=4, mfc="white", color=bars[0].get_color(), zorder=3)
        points = [point for _, line in lines for point in line]
        remarks = ["Bars are one standard deviation."] if any(p.error for p in points) else []
        remarks += ["Open circles are negative."] if any(p.y < 0 for p in points) else []
        axes.set(
            xscale="log" if is_log_x else "linear", yscale="log", xlabel=x_label, ylabel=y_label
        )
        axes.set_title(" ".join(remarks), fontsize="small")
        axes.legend(fontsize="small")

    return Chart(title, draw if lines else None)


def pull_chart(title: str, pulls: Sequence[tuple[str, float]], other: str = "published") -> Chart:
    """Of many, it shows the largest."""
    if len(pulls) > _MOST_PULLS:
        title += f": the {_MOST_PULLS} largest of {len(pulls)}"
        pulls = sorted(pulls, key=lambda each: -abs(each[1]))[:_MOST_PULLS]

    def draw(axes: Axes) -> None:
        labels, sizes = zip(*pulls, strict=True)
        reach = max(3, *map(abs, sizes)) + 0.5
        if reach > 2 * _FAR:
            axes.set_xscale("symlog", linthresh=_FAR, linscale=1.5)
            ticks = [0, *(sign * each for each in (3, 10, 100, 1000, 10_000) for sign in (1, -1))]
            axes.set_xticks(ticks, [str(each).replace("-", "−") for each in ticks])
            reach *= 1.5
        axes.axvspan(-1, 1, color="#e9f1f9", zorder=0)
        axes.plot(sizes, range(len(pulls)), "o", ms=4)
        axes.set_yticks(range(len(pulls)), labels)
        axes.set(xlim=(-reach, reach), ylim=(len(pulls) - 0.5, -0.5))
        axes.set_xlabel(f"(ours − {other}) ÷ both errors in quadrature")

    return Chart(title, draw if pulls else None, 0.8 + _ROW_HEIGHT * len(pulls))
