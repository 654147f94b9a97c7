"""A statistic along a simulated schedule: the paper's figures 2 to 6."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from corrcusum.core.results import number, read_table
from corrcusum.experiments.figures import style
from corrcusum.experiments.figures.style import Table


def draw(folder: Path, record: dict[str, Any]) -> Iterator[tuple[str, Figure]]:
    traces = defaultdict(list)
    for row in read_table(folder / "trace.csv"):
        traces[row["run"], row["detector"]].append(number(row["w"]))
    segments = style.grouped(read_table(folder / "segments.csv"), "run")
    config = record["config"]
    for (run,), detectors in style.grouped(read_table(folder / "summary.csv"), "run").items():
        alone = len(detectors) == 1
        figure, axes = style.panels(len(detectors), 2, (9, 4.2) if alone else (5.2, 3.2))
        for place, (ax, detector) in enumerate(zip(axes, detectors)):
            w, name = traces[run, detector["detector"]], style.typeset(detector["detector"])
            if alone:
                _by_segment(ax, w, segments[run,])
            else:
                look = style.line_style(place, detector["colour"])
                ax.plot(range(1, len(w) + 1), w, linewidth=1.1, label=name, **look)
            _mark(ax, detector, segments[run,])
            ax.set(xlabel=f"batch ({config['n']} rows each)", ylabel="statistic W (nats)")
            ax.set_title(f"{name}\n{_outcome(detector)}")
        after = "" if alone else f"Change to {_describe(segments[run,][-1])}; "
        figure.suptitle(f"{after}p = {config['p']}, from {style.SOURCES[record['source']]}")
        style.legend_below(figure, 4)
        yield run, figure


def _describe(segment: dict[str, str]) -> str:
    return f"{style.typeset(segment['correlation'])} (Ĵ = {float(segment['j_hat']):.4g})"


def _outcome(detector: dict[str, str]) -> str:
    if not detector["change_batch"]:
        return f"{detector['false_alarms']} false alarms"
    passed = f"after {detector['delay']} batches" if detector["delay"] else "never"
    drift = f"drift {float(detector['drift']):+.2f} a batch; " if detector["drift"] else ""
    return f"{drift}passes the threshold {passed}"


def _by_segment(ax: Axes, w: list[float], segments: Table) -> None:
    for place, segment in enumerate(segments):
        first, last = max(int(segment["first_batch"]) - 1, 1), int(segment["last_batch"])
        look = style.line_style(place, segment["colour"])
        label = _describe(segment) if len(segments) <= 12 else None
        ax.plot(range(first, last + 1), w[first - 1 : last], linewidth=2, label=label, **look)


def _mark(ax: Axes, detector: dict[str, str], segments: Table) -> None:
    ax.axhline(float(detector["threshold"]), label="threshold", **style.THRESHOLD)
    for segment in segments[:-1]:
        ax.axvline(int(segment["last_batch"]) + 0.5, label="change point", **style.CHANGE)
    ax.set_xlim(0, int(detector["batches"]))
