"""A run on real data: the statistic over time, its alarms, and the pairs behind them."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from corrcusum.core.arrays import Ints
from corrcusum.core.results import read_table
from corrcusum.experiments.figures import style
from corrcusum.experiments.figures.style import Table
from corrcusum.monitoring.results.overview import Overview

_MOST_POINTS = 4000
_MOST_PAIRS = 10


def draw(folder: Path, record: dict[str, Any]) -> Iterator[tuple[str, Figure]]:
    config = record["config"]
    summary = config["summary"]
    overview = Overview.load(folder)
    every = summary["alarms"] // _MOST_POINTS + 1
    table = read_table(folder / "alarms.csv", trimmed=True)
    alarms = list(islice(_by_alarm(table), 0, None, every))

    figure = Figure(figsize=(10, 6.5 if alarms else 4.2), layout="constrained")
    axes = figure.subplots(2 if alarms else 1, sharex=True, squeeze=False)[:, 0]
    ax = axes[0]
    known = np.flatnonzero(~np.isnan(overview.peaks))
    ax.plot(overview.rows[known], overview.peaks[known], color="#0072b2", lw=1, label="statistic")
    if summary["threshold"] is not None:
        ax.axhline(summary["threshold"], label="threshold", **style.THRESHOLD)
    if alarms:
        x, y = ([float(pairs[0][key]) for pairs in alarms] for key in ("row", "statistic"))
        ax.plot(x, y, "v", color="#c1272d", markersize=5, label="alarm")
        start = int(alarms[0][0]["change_row"])
        ax.axvline(start, label="estimated start of the first change", **style.CHANGE)
        _draw_pairs(axes[1], alarms)
    ax.set_ylabel("statistic")
    ax.set_title(f"{style.plain(Path(config['path']).name)}: {config['method']} method", size=12)
    _label_time(axes[-1], overview, known)
    style.legend_below(figure, 4)
    yield "detect", figure


def _by_alarm(rows: Iterator[dict[str, str]]) -> Iterator[Table]:
    return (list(pairs) for _, pairs in groupby(rows, lambda row: row["row"]))


def _draw_pairs(ax: Axes, alarms: list[Table]) -> None:
    weights = Counter[tuple[str, str]]()
    for pairs in alarms:
        named = (pair for pair in pairs if pair["a"])  # a missing column has none
        weights.update({(pair["a"], pair["b"]): 60 // rank for rank, pair in enumerate(named, 1)})
    shown = [pair for pair, _ in weights.most_common(_MOST_PAIRS)]
    for label, ranks, size in ("strongest pair", slice(1), 6), ("other pair", slice(1, None), 3):
        marks = [
            (int(pair["row"]), shown.index(names))
            for pairs in alarms
            for pair in pairs[ranks]
            if (names := (pair["a"], pair["b"])) in shown
        ]
        if marks:
            ax.plot(*zip(*marks), "o", color="#7b3294", markersize=size, label=label)
    ax.set_yticks(range(len(shown)), [style.plain(f"{a[:24]} ~ {b[:24]}") for a, b in shown])
    ax.set(ylim=(max(len(shown), 1) - 0.5, -0.5), ylabel="pairs named most")


def _label_time(ax: Axes, overview: Overview, known: Ints) -> None:
    ticks = known[:: max((len(known) - 1) // 5, 1)].tolist()
    if ticks and all(overview.labels[i] for i in ticks):
        labels = [f"{style.plain(str(overview.labels[i])[:20])}\n{overview.rows[i]}" for i in ticks]
        ax.set_xticks(overview.rows[ticks], labels, fontsize=8)
        ax.set_xlabel("date or label, and row")
    else:
        ax.set_xlabel("row")
