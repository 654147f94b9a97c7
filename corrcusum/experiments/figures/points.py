"""The points of one or more sweeps, sorted into the panels and the series of a figure."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from scipy import special

from corrcusum.core.errors import InputError
from corrcusum.core.results import number, read_record, read_table
from corrcusum.experiments.figures.tables import Line, Table
from corrcusum.experiments.figures.text import detector_name
from corrcusum.experiments.simulation.scenario import describe_data
from corrcusum.experiments.sweeping.case import CURVES, RANKING, RECORDED, axis_column

_MOST_SERIES = 7  # that one panel can tell apart
_IDENTITY = "J = 1"


class Point(NamedTuple):
    """A line of results.csv."""

    cells: Line
    x_column: str | None  # None if the x-axis has the MFA
    setting: dict[str, str]  # all else that describes it, as phrases, by what each is about
    curve: Table  # the model law's exact values, for its series

    @property
    def is_of_model(self) -> bool:
        return self.cells["source"] == "model"

    def value(self, name: str, in_rows: bool = False) -> float:
        """Return the mfa or the wadd; or its lower bound, if only that is known."""
        if in_rows and self.cells.get(f"{name}_rows"):
            return float(self.cells[f"{name}_rows"])
        return number(self.cells[name] or self.cells[f"{name}_at_least"]) * self.unit(in_rows)

    def error(self, name: str, in_rows: bool = False) -> float:
        """Return the standard error of that value, with that of a simulated threshold."""
        total = self.cells.get(f"{name}_rows_total_se" if in_rows else f"{name}_total_se")
        if total:
            return float(total)
        if in_rows and self.cells.get(f"{name}_rows_se"):  # which an earlier release leaves out
            return float(self.cells[f"{name}_rows_se"])
        return number(self.cells[f"{name}_se"]) * self.unit(in_rows)

    def half_interval(self, name: str, in_rows: bool) -> float:
        """Return half of the 95% interval. An error from a few covariances has Student's law."""
        draws = int(self.cells["draws"]) if name == "wadd" else 1
        factor = special.stdtrit(draws - 1, 0.975) if draws > 1 else special.ndtri(0.975)
        return factor * self.error(name, in_rows)

    def unit(self, in_rows: bool) -> int:
        """Return how long a batch is."""
        return int(self.cells["n"]) if in_rows else 1


class Sweep(NamedTuple):
    folder: Path
    config: dict[str, Any]
    points: list[Point]


class Arrangement(NamedTuple):
    """Each panel's series by their labels, and what all the points have in common."""

    panels: dict[str, dict[str, list[Point]]]
    shared: str


def read_sweep(folder: Path) -> Sweep:
    config = read_record(folder)["config"]
    # What a table of an earlier release leaves out.
    implied = {"before": _IDENTITY, "before_family": _IDENTITY, "change_at": "1", "draws": "1"}
    implied |= {key: str(config[key] or "") for key in ("t_df", "ar")}

    curves = defaultdict(list)
    for cells in read_table(folder / "curves.csv"):
        curves[_curve_key(implied | cells)].append(cells)
    points = []
    for stored in read_table(folder / "results.csv"):
        cells = implied | stored
        x_column = (
            None if config["figure"] in (CURVES, RANKING) else axis_column(config["figure"], cells)
        )
        has_curve = x_column is None and cells["wadd_model"]
        curve = curves[_curve_key(cells)] if has_curve else []
        points.append(Point(cells, x_column, _setting(cells, x_column, config), curve))
    return Sweep(folder, config, points)


def are_in_rows(sweeps: Sequence[Sweep]) -> bool:
    """Whether time is counted in rows: where a config asks, or where batches differ in length."""
    sizes = {point.cells["n"] for sweep in sweeps for point in sweep.points}
    return len(sizes) > 1 or any(sweep.config.get("mfa_unit") == "rows" for sweep in sweeps)


def arrange(sweeps: Sequence[Sweep]) -> Arrangement:
    """What varies within a sweep makes the panels, and what differs between them names the series.

    A sweep of one detector has one panel, in which its few settings are the series.
    """
    _check_alike(sweeps)
    everything = [point for sweep in sweeps for point in sweep.points]
    within = {topic for sweep in sweeps for topic in _varying(sweep.points)}
    between = _varying(everything) - within
    shared = set(everything[0].setting) - within - between
    detectors = detector_labels(everything)
    settings = {_phrase(point, within) for point in everything}
    axes = {point.x_column for point in everything}
    is_one_of_each = len(sweeps) == len(set(detectors.values())) == len(axes) == 1
    has_one_panel = is_one_of_each and 1 < len(settings) <= _MOST_SERIES

    panels: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for sweep, name in zip(sweeps, sweep_names(sweeps)):
        for point in sweep.points:
            detector = detectors[point.cells["detector"]]
            if has_one_panel:
                panels[detector][_phrase(point, within)].append(point)
            else:
                label = "; ".join(filter(None, [f"{name}{detector}", _phrase(point, between)]))
                panels[_phrase(point, within)][label].append(point)
    return Arrangement(panels, _phrase(everything[0], shared))


def detector_labels(points: list[Point]) -> dict[str, str]:
    """Those that differ only in the means that were measured for each case are one series."""
    names = defaultdict(set)
    for point in points:
        names[point.cells.get("series") or point.cells["detector"]].add(point.cells["detector"])
    return {
        name: detector_name(name if len(own) == 1 else series)
        for series, own in names.items()
        for name in own
    }


def _curve_key(cells: Line) -> tuple[str, ...]:
    return tuple(cells[key] for key in ("n", "p", "before", "change", "detector"))


def _setting(cells: Line, x_column: str | None, config: dict[str, Any]) -> dict[str, str]:
    before = cells["before_family" if x_column else "before"]
    change = cells["family" if x_column else "change"]
    if cells.get("structure") == "wishart" and "Wishart" not in change:
        change = f"Wishart, {change}"
    phrases = {
        "change": "no correlation" if change == _IDENTITY and cells.get("structure") else change,
        "before": "" if before == _IDENTITY else f"from {before}",
        "change_at": "" if cells["change_at"] == "1" else f"change at batch {cells['change_at']}",
        "n": f"n = {cells['n']}",
        "p": f"p = {cells['p']}",
        "data": _data(cells, x_column),
        "target": target_of(cells, config) if x_column or config["figure"] == RANKING else "",
    }
    return {topic: "" if topic == x_column else phrase for topic, phrase in phrases.items()}


def _data(cells: Line, x_column: str | None) -> str:
    if cells.get("data", "").startswith(RECORDED):
        return cells["data"]
    t_df, ar = (True if key == x_column else float(cells[key] or 0) for key in ("t_df", "ar"))
    options = [
        f"{column.partition('.')[2]} = {cell}"
        for column, cell in cells.items()
        if column.startswith("source_options.") and column != x_column
    ]
    return describe_data(cells["source"], t_df, ar, options)


def target_of(cells: Line, config: dict[str, Any]) -> str:
    if config["threshold"]:
        return f"threshold {float(cells['threshold']):,g}"
    if config.get("mfa_unit") == "rows":
        return f"MFA {float(cells['mfa_asked']) * int(cells['n']):,g} rows"
    return f"MFA {float(cells['mfa_asked']):,g} batches"


def _varying(points: list[Point]) -> set[str]:
    topics = points[0].setting
    return {topic for topic in topics if len({point.setting[topic] for point in points}) > 1}


def _phrase(point: Point, topics: set[str]) -> str:
    return "; ".join(text for topic, text in point.setting.items() if text and topic in topics)


def sweep_names(sweeps: Sequence[Sweep]) -> list[str]:
    """Return what goes before each sweep's labels."""
    if len(sweeps) == 1:
        return [""]
    names = [sweep.folder.resolve().name for sweep in sweeps]
    if len(set(names)) < len(names):
        names = [str(sweep.folder) for sweep in sweeps]
    return [f"{name}: " for name in names]


def _check_alike(sweeps: Sequence[Sweep]) -> None:
    first, *others = sweeps
    for other in others:
        if other.config["figure"] != first.config["figure"]:
            raise InputError(
                f"{other.folder} has figure: {other.config['figure']}, and {first.folder} has "
                f"figure: {first.config['figure']}; sweeps that are drawn together need one x-axis"
            )
