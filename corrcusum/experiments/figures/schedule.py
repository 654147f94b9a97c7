"""A statistic along a simulated schedule: the paper's figures 2 to 6."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from corrcusum.core.results import number, read_table
from corrcusum.experiments.figures import lines
from corrcusum.experiments.figures.look import Look
from corrcusum.experiments.figures.page import Grid, Page, in_pages
from corrcusum.experiments.figures.tables import Line, Table, data_of, grouped
from corrcusum.experiments.figures.text import detector_name

_ALONE = Grid(across=1, panel_width=9, aspect=0.5)
_MOST_NAMED_SEGMENTS = 12
_MARKERS_ON_A_SEGMENT = 3


def draw(folder: Path, record: dict[str, Any], look: Look) -> Iterator[tuple[str, Figure]]:
    config = record["config"]
    traces = defaultdict(list)
    for line in read_table(folder / "trace.csv"):
        traces[line["run"], line["detector"]].append(number(line["w"]))
    all_segments = grouped(read_table(folder / "segments.csv"), "run")

    for run, all_detectors in grouped(read_table(folder / "summary.csv"), "run").items():
        segments = all_segments[run]
        for name, detectors in in_pages(run, all_detectors):
            is_alone = len(detectors) == 1
            page = Page(look, len(detectors), _ALONE if is_alone else _side_by_side(config, run))
            for place, (ax, detector) in enumerate(zip(page.axes, detectors)):
                statistic = traces[run, detector["detector"]]
                if is_alone:
                    _draw_by_segment(page, ax, statistic, segments)
                else:
                    colour = lines.colour(place, detector["colour"])
                    ax.plot(range(1, len(statistic) + 1), statistic, color=colour)
                _mark(page, ax, detector, segments)
                ax.set(xlabel=f"batch (of {config['n']} rows)", ylabel="statistic $W$")
                page.caption(ax, detector_name(detector["detector"]), _outcome(detector))
            ending = "" if is_alone else f"Change to {_describe(segments[-1])}; "
            heading = f"{ending}p = {config['p']}, {data_of(record)}"
            yield name, page.finished(heading, config.get("axes"))


def _side_by_side(config: dict[str, Any], run: str) -> Grid:
    """Panels share their y-axis if they have one method, and so one unit."""
    own = [each for each in config.get("runs") or () if each["name"] == run and each["detectors"]]
    groups = (own[0] if own else config)["detectors"]
    methods = {method for group in groups for method in group["method"]}
    return Grid(across=2, panel_width=5.2, aspect=0.55, shares_y=len(methods) == 1)


def _describe(segment: Line) -> str:
    return f"{segment['correlation']} (j_hat = {float(segment['j_hat']):.4g})"


def _outcome(detector: Line) -> str:
    if not detector["change_batch"]:
        return f"{detector['false_alarms']} false alarms"
    passes = f"alarm after {detector['delay']} batches" if detector["delay"] else "no alarm"
    if not detector["drift"]:
        return passes
    return f"drift {float(detector['drift']):+.2f} a batch; {passes}"


def _draw_by_segment(page: Page, ax: Axes, statistic: list[float], segments: Table) -> None:
    """Each has its own colour, and for grey its own marker."""
    for place, segment in enumerate(segments):
        first = max(int(segment["first_batch"]) - 1, 1)  # joined to the one before
        last = int(segment["last_batch"])
        every = max((last - first) // _MARKERS_ON_A_SEGMENT, 1)
        style = lines.series_style(place, segment["colour"])
        style |= {"linestyle": "-", "markevery": (every // 2, every)}
        (line,) = ax.plot(range(first, last + 1), statistic[first - 1 : last], **style)
        if len(segments) <= _MOST_NAMED_SEGMENTS:
            page.explain(line, _describe(segment))


def _mark(page: Page, ax: Axes, detector: Line, segments: Table) -> None:
    """Mark the threshold, the change that the summary counts from, and any other joins."""
    page.explain(ax.axhline(float(detector["threshold"]), **lines.THRESHOLD), "threshold")
    change = int(detector["change_batch"] or 0)
    if change:
        line = ax.axvline(change - 0.5, clip_on=False, **lines.CHANGE)
        page.explain(line, "change point" if change > 1 else "change point, at the first batch")
    for segment in segments[1:]:
        first = int(segment["first_batch"])
        if first != change:
            line = ax.axvline(first - 0.5, color="0.75", linewidth=0.6, zorder=1)
            page.explain(line, "next segment")
    ax.set_xlim(0, int(detector["batches"]))
