"""The detectors' delays side by side, with a panel for each change."""

import math
from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from corrcusum.experiments.figures.look import Look
from corrcusum.experiments.figures.page import Grid, Page, in_pages
from corrcusum.experiments.figures.points import Point, Sweep, are_in_rows, arrange
from corrcusum.experiments.figures.sweep import heading
from corrcusum.experiments.figures.text import typeset

_COLOUR = "#0072b2"
_LABEL_WIDTH = 30  # characters
_EMS_A_LINE = 1.9
_ROOM = 1.6  # times the delays, on each side


def draw(sweeps: Sequence[Sweep], name: str, look: Look) -> Iterator[tuple[str, Figure]]:
    arrangement = arrange(sweeps)
    in_rows = are_in_rows(sweeps)
    labels = list(dict.fromkeys(label for panel in arrangement.panels.values() for label in panel))
    points = [point for sweep in sweeps for point in sweep.points]
    delays = [x for point in points if not math.isnan(x := point.value("wadd", in_rows))] or [1]
    grid = Grid(3, panel_width=4.2, aspect=0.6, lowest=_EMS_A_LINE * len(labels) + 3, shares_y=True)

    for page_name, panels in in_pages(name, list(arrangement.panels.items())):
        page = Page(look, len(panels), grid)
        for ax, (caption, panel) in zip(page.axes, panels):
            for label, series in panel.items():
                for point in series:
                    _draw_point(ax, point, labels.index(label), in_rows)
            ax.set_yticks(range(len(labels)), [typeset(label, _LABEL_WIDTH) for label in labels])
            ax.set(xscale="log", xlim=(min(delays) / _ROOM, max(delays) * _ROOM))
            ax.set(
                ylim=(len(labels) - 0.5, -0.5),
                xlabel=f"mean delay ({'rows' if in_rows else 'batches'})",
            )
            ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
            ax.xaxis.set_minor_formatter(NullFormatter())
            page.caption(ax, caption)
        if any(point.cells["wadd_at_least"] for point in points):
            bound = Line2D([], [], color=_COLOUR, marker=">", fillstyle="none", linestyle="none")
            page.explain(bound, "a lower bound: some paths were cut short")
        yield (
            page_name,
            page.finished(heading(sweeps, arrangement.shared), sweeps[0].config.get("axes")),
        )


def _draw_point(ax: Axes, point: Point, height: int, in_rows: bool) -> None:
    delay = point.value("wadd", in_rows)
    colour = point.cells["colour"] or _COLOUR
    if point.cells["wadd_at_least"]:
        ax.plot(delay, height, ">", color=colour, fillstyle="none")
    else:
        error = point.half_interval("wadd", in_rows)
        ax.errorbar(delay, height, xerr=error, fmt="o", color=colour, markersize=4, capsize=2)
