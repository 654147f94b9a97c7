"""detect.png for a run on data: the statistic over time, its alarms, and what is behind them."""

from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.results import read_table
from corrcusum.experiments.figures.lines import CHANGE, THRESHOLD
from corrcusum.experiments.figures.look import Look
from corrcusum.experiments.figures.page import Grid, Page
from corrcusum.experiments.figures.tables import Table
from corrcusum.experiments.figures.text import plain
from corrcusum.monitoring.report.correlations import smoothed_means
from corrcusum.monitoring.report.ranking import votes
from corrcusum.monitoring.results.overview import Overview

_MOST_POINTS = 4000
_MOST_PAIRS = 10
_GRID = Grid(across=1, panel_width=10, aspect=0.3, lowest=18)
_TICK_GAPS = 5
_NARROW = 6  # inches, in which only two dates fit
_LONGEST_NAME = 24  # characters
_LONGEST_LABEL = 20


def draw(folder: Path, record: dict[str, Any], look: Look) -> Iterator[tuple[str, Figure]]:
    config = record["config"]
    summary = config["summary"]
    overview = Overview.load(folder)
    alarms = _some_alarms(folder, summary["alarms"])
    rows, means = smoothed_means(folder)

    page = Page(look, 2 if alarms or len(rows) else 1, _GRID)
    ax = page.axes[0]
    known = np.flatnonzero(~np.isnan(overview.peaks))
    ax.plot(overview.rows[known], overview.peaks[known], color="#0072b2", lw=1, label="statistic")
    if summary["threshold"] is not None:
        ax.axhline(summary["threshold"], label="threshold", **THRESHOLD)
    if alarms:
        _mark_alarms(ax, [lines[0] for lines in alarms])
    if len(page.axes) > 1:
        page.axes[1].sharex(ax)
        ax.tick_params(labelbottom=False)
    if len(rows):
        _draw_means(page.axes[1], rows, means, [lines[0] for lines in alarms])
    elif alarms:
        start = int(alarms[0][0]["change_row"])
        ax.axvline(start, label="estimated start of the first change", **CHANGE)
        _draw_pairs(page.axes[1], alarms)
    ax.set_ylabel("statistic")
    _label_time(page.axes[-1], overview, known, _TICK_GAPS if page.width > _NARROW else 1)
    for panel in page.axes:
        for handle, label in zip(*panel.get_legend_handles_labels()):
            page.explain(handle, label)
    yield "detect", page.finished(f"{Path(config['path']).name}: {config['method']} method")


def _some_alarms(folder: Path, count: int) -> list[Table]:
    """Return an even sample of the alarms, each as its lines: one for each of its pairs."""
    table = read_table(folder / "alarms.csv", trimmed=True)
    alarms = (list(lines) for _, lines in groupby(table, lambda line: line["row"]))
    every = count // _MOST_POINTS + 1
    return list(islice(alarms, 0, None, every))


def _mark_alarms(ax: Axes, alarms: Table) -> None:
    rows = [float(alarm["row"]) for alarm in alarms]
    statistics = [float(alarm["statistic"]) for alarm in alarms]
    ax.plot(rows, statistics, "v", color="#c1272d", markersize=5, label="alarm")


def _draw_means(ax: Axes, rows: Floats, means: Floats, alarms: Table) -> None:
    ax.plot(rows, means, color="#1c2430", lw=1)
    for alarm in alarms:
        label = "from a change to its alarm" if alarm is alarms[0] else None
        ax.axvspan(int(alarm["began"]), int(alarm["row"]), color="#fbd9b9", label=label)
    ax.set_ylabel("mean correlation")


def _draw_pairs(ax: Axes, alarms: list[Table]) -> None:
    # The alarm for a missing column has no pair.
    rankings = ([_pair(line) for line in lines if line["a"]] for lines in alarms)
    shown = [pair for pair, _ in votes(rankings).most_common(_MOST_PAIRS)]
    strongest = [lines[0] for lines in alarms]
    others = [line for lines in alarms for line in lines[1:]]
    for label, lines, size in [("strongest pair", strongest, 6), ("other pair", others, 3)]:
        marked = [line for line in lines if _pair(line) in shown]
        if marked:
            rows = [int(line["row"]) for line in marked]
            heights = [shown.index(_pair(line)) for line in marked]
            ax.plot(rows, heights, "o", color="#7b3294", markersize=size, label=label)
    names = [plain(f"{a[:_LONGEST_NAME]} ~ {b[:_LONGEST_NAME]}") for a, b in shown]
    ax.set_yticks(range(len(shown)), names)
    ax.set(ylim=(max(len(shown), 1) - 0.5, -0.5), ylabel="pairs named most")


def _pair(line: dict[str, str]) -> tuple[str, str]:
    return line["a"], line["b"]


def _label_time(ax: Axes, overview: Overview, known: Ints, gaps: int) -> None:
    every = max((len(known) - 1) // gaps, 1)
    ticks = known[::every].tolist()
    labels = [overview.labels[i] for i in ticks]
    if not (labels and all(labels)):
        ax.set_xlabel("row")
        return
    rows = overview.rows[ticks]
    texts = [plain(str(label)[:_LONGEST_LABEL]) for label in labels]
    ax.set_xticks(rows, [f"{text}\n{row}" for text, row in zip(texts, rows)], fontsize=8)
    ax.set_xlabel("date or label, and row")
