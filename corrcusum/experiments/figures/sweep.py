"""Delay against MFA (the paper's figures 7 and 8), or against any number of the data."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from corrcusum.core.results import number
from corrcusum.experiments.figures import lines
from corrcusum.experiments.figures.look import Look
from corrcusum.experiments.figures.page import Grid, Page, in_pages
from corrcusum.experiments.figures.points import Point, Sweep, are_in_rows, arrange
from corrcusum.experiments.figures.text import plain

_ONE_PANEL = Grid(across=1, panel_width=8, aspect=0.62)
_LOG_RANGE = 20  # delays that differ by more than this factor get a logarithmic axis
_NO_MARKERS: dict[str, Any] = {"marker": ""}
_FAINT: dict[str, Any] = _NO_MARKERS | {"alpha": 0.35, "linewidth": 0.8}
_WHOLE_NUMBERS = "n", "p", "size", "count", "change_at"
_X_LABELS = {
    "rho": r"correlation $\rho$ after the change",
    "j": "level $J$ after the change",
    "df": "degrees of freedom of the Wishart",
    "size": "size of a block or a hub",
    "count": "number of blocks",
    "n": "rows in a batch, $n$",
    "p": "columns, $p$",
    "t_df": "degrees of freedom of the rows",
    "ar": "AR(1) coefficient",
    "change_at": "first changed batch",
    "before.j": "level $J$ before the change",
    "before.rho": r"correlation $\rho$ before the change",
}


def draw(sweeps: Sequence[Sweep], name: str, look: Look) -> Iterator[tuple[str, Figure]]:
    arrangement = arrange(sweeps)
    labels = list(dict.fromkeys(label for panel in arrangement.panels.values() for label in panel))
    axes_config = sweeps[0].config.get("axes") or {}

    for page_name, panels in in_pages(name, list(arrangement.panels.items())):
        page = Page(look, len(panels), _grid(len(panels)))
        painter = _Painter(page, are_in_rows(sweeps))
        for ax, (caption, panel) in zip(page.axes, panels):
            for label, series in panel.items():
                own_colour = series[0].cells["colour"] if _has_own_colours(panel) else ""
                style = lines.series_style(labels.index(label), own_colour)
                page.explain(Line2D([], [], **style), label)
                painter.draw_series(ax, series, style)
            in_panel = [point for series in panel.values() for point in series]
            painter.label_axes(ax, in_panel, axes_config.get("y_scale"))
            page.caption(ax, caption)
        painter.explain_marks()
        yield page_name, page.finished(heading(sweeps, arrangement.shared), axes_config)


def _grid(panels: int) -> Grid:
    if panels == 1:
        return _ONE_PANEL
    return Grid(across=2 if panels < 5 else 3, panel_width=5, aspect=0.62)


def _has_own_colours(panel: dict[str, list[Point]]) -> bool:
    """A config's colours are used, unless two series would then have the same."""
    given = [series[0].cells["colour"] for series in panel.values() if series[0].cells["colour"]]
    return len(set(given)) == len(given)


def heading(sweeps: Sequence[Sweep], shared: str) -> str:
    paths = " or ".join(dict.fromkeys(f"{sweep.config['paths']:,}" for sweep in sweeps))
    notes = [f"{paths} paths a point", "bars are 95% intervals"]
    pools = {sweep.config.get("pool") for sweep in sweeps}
    if len(pools) == 1 and None not in pools:
        notes.insert(1, f"pools of {pools.pop():,} batches")
    if all(point.curve and point.is_of_model for sweep in sweeps for point in sweep.points):
        notes.append("lines are exact")
    return f"{shared}\n{'; '.join(notes)}"


class _Painter:
    """Draws series on one page. Time is counted in batches, or else `in_rows`."""

    def __init__(self, page: Page, in_rows: bool) -> None:
        self._page = page
        self._in_rows = in_rows
        self._bound: Line2D | None = None
        self._has_faint_lines = False

    def draw_series(self, ax: Axes, series: list[Point], style: dict[str, Any]) -> None:
        series = sorted(series, key=self._x)
        x = [self._x(point) for point in series]
        y = [self._delay(point) for point in series]
        y_errors = [point.half_interval("wadd", self._in_rows) for point in series]
        first = series[0]
        x_errors = None
        if first.x_column is None:
            x_errors = [
                point.half_interval("mfa", self._in_rows) / self._mfa(point) for point in series
            ]
        if first.curve:
            mfas = np.array([float(line["mfa"]) for line in first.curve]) * first.unit(
                self._in_rows
            )
            delays = np.array([float(line["wadd"]) for line in first.curve]) * first.unit(
                self._in_rows
            )
            if first.is_of_model:  # the points should lie on it
                ax.plot(np.log(mfas), delays, **style | _NO_MARKERS)
                style = style | {"linestyle": "none"}
            else:
                ax.plot(np.log(mfas), delays, **style | _FAINT)
                self._has_faint_lines = True
        ax.errorbar(x, y, y_errors, x_errors, capsize=1.5, elinewidth=0.7, **style)

        for point, across, up in zip(series, x, y):
            is_mfa_bound = point.x_column is None and point.cells["mfa_at_least"]
            if point.cells["wadd_at_least"] or is_mfa_bound:
                (self._bound,) = ax.plot(across, up, "o", color="black", fillstyle="none", ms=9)

    def label_axes(self, ax: Axes, points: list[Point], y_scale: str | None) -> None:
        unit = "rows" if self._in_rows else "batches"
        column = points[0].x_column
        if column is None:
            ax.set_xlabel(f"natural log of the MFA in {unit}")
        else:
            ax.set_xlabel(_X_LABELS.get(column) or plain(column.rpartition(".")[2]))
        if column in _WHOLE_NUMBERS:
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        is_worst_case = all(point.cells["change_at"] == "1" for point in points)
        ax.set_ylabel(f"{'WADD' if is_worst_case else 'mean delay'} ({unit})")

        delays = [delay for delay in map(self._delay, points) if not math.isnan(delay)] or [1]
        if y_scale == "log" or (y_scale is None and max(delays) > _LOG_RANGE * min(delays)):
            ax.set_yscale("log")
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
            ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
            ax.yaxis.set_minor_formatter(NullFormatter())
        else:
            ax.set_ylim(0, ax.get_ylim()[1] * 1.03)  # starting at 0 has narrowed the top margin

    def explain_marks(self) -> None:
        if self._has_faint_lines:
            self._page.explain(Line2D([], [], color="black", **_FAINT), "faint: the model law")
        if self._bound:
            self._page.explain(self._bound, "a lower bound: some paths were cut short")

    def _mfa(self, point: Point) -> float:
        return point.value("mfa", self._in_rows)

    def _x(self, point: Point) -> float:
        if point.x_column is None:
            return math.log(self._mfa(point))
        return number(point.cells[point.x_column])

    def _delay(self, point: Point) -> float:
        return point.value("wadd", self._in_rows)
