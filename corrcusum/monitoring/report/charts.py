"""The geometry of the report's charts, in percentages, so that they fit any width."""

import math
from typing import Any, NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, runs

Chart = dict[str, Any]

_MARGIN = 4  # percent, above and below the values
_FEWEST_DIGITS = 3
_MOST_DIGITS = 7
_LARGEST_IN_FULL = 1e9  # larger numbers get an exponent
_DARKEST_SHADE = 0.7  # so that the text on it can still be read
_SHADE_POWER = 1.5  # which leaves small changes nearly white


class _Scaled(NamedTuple):
    """Values as heights on a chart, and the texts for the two ends of its axis."""

    heights: Floats
    low: str
    high: str

    @property
    def axis(self) -> Chart:
        return {"low": self.low, "high": self.high}


def path(x: Floats, y: Floats) -> str:
    """Return an SVG path with breaks at NaN. y runs upwards.

    >>> path(np.array([0, 50, 100]), np.array([10, 20, np.nan]))
    'M0.00 90.0h0L50.00 80.0'
    """
    moves = []
    is_joined = False
    for across, up in zip(x.tolist(), y.tolist()):
        if math.isnan(up):
            is_joined = False
            continue
        point = f"{across:.2f} {100 - up:.1f}"
        moves.append(f"L{point}" if is_joined else f"M{point}h0")  # h0 shows a lone point as a dot
        is_joined = True
    return "".join(moves)


def band(x: Floats, low: Floats, high: Floats) -> str:
    """Return a closed SVG path for each unbroken stretch: along its top, and back below."""
    shapes = []
    for start, stop in runs(~np.isnan(low + high)):
        stretch = slice(start, stop)
        there_and_back = np.concatenate([x[stretch], x[stretch][::-1]])
        heights = np.concatenate([high[stretch], low[stretch][::-1]])
        shapes.append(path(there_and_back, heights) + "Z")
    return "".join(shapes)


def line(x: Floats, values: Floats) -> Chart:
    scaled = _scaled(values)
    return {"path": path(x, scaled.heights)} | scaled.axis


def envelope(x: Floats, low: Floats, high: Floats) -> Chart:
    """Draw a column over a whole run, from its least and greatest value in each stretch."""
    scaled = _scaled(np.array([low, high]))
    return {"path": band(x, *scaled.heights)} | scaled.axis


def around(excerpt: dict[str, Any], began: int, alarm: int, last: int | None) -> Chart:
    """Draw the columns involved, from before a change to after its `last` row, if it has one."""
    series = np.array(excerpt["series"], dtype=float)
    first_row = excerpt["first_row"]
    x = np.linspace(0, 100, series.shape[1])
    bands = excerpt.get("bands", [None] * len(series))

    def across(row: int) -> float:
        return float(x[np.clip(row - first_row, 0, len(x) - 1)])

    def label(place: int) -> str:
        row = first_row + place
        return excerpt["labels"][place] or (f"row {row:,}" if row > 0 else "baseline")

    return {
        "lines": [
            {"name": name} | _column(x, values, expected)
            for name, values, expected in zip(excerpt["names"], series, bands)
        ],
        "began": across(began),
        "alarm": across(alarm),
        "over": 100 if last is None else across(last + 1),
        "ends": [label(0), label(len(x) - 1)],
    }


def scatter(event: dict[str, Any]) -> Chart:
    """Draw the leading pair, before and after, on the same axes."""
    excerpt = event["excerpt"]
    pair = np.array(excerpt["series"][:2], dtype=float)
    axes = []
    for name, values, wanders in zip(excerpt["names"], pair, excerpt["wandering"]):
        shows_changes = wanders and event["kind"] != "level"
        scaled = _scaled(np.diff(values, prepend=np.nan) if shows_changes else values)
        axes.append(
            {"name": name, "changes": shows_changes, "values": scaled.heights} | scaled.axis
        )
    x, y = axes[0]["values"], axes[1]["values"]
    rows = excerpt["first_row"] + np.arange(pair.shape[1])
    before = rows < event["change_row"]
    after = ~before & (rows <= excerpt["end_row"])
    return {
        "x": axes[0],
        "y": axes[1],
        "before": _dots(x[before], y[before]),
        "after": _dots(x[after], y[after]),
    }


def matrix(event: dict[str, Any]) -> list[list[Chart]]:
    """Return the triangle of each pair's correlation before and after, shaded by the change."""
    excerpt = event["excerpt"]
    return [
        [_cell(old, new) for old, new in zip(before[:i], after[:i])]
        for i, (before, after) in enumerate(zip(excerpt["before"], excerpt["after"]))
    ]


def _cell(before: float, after: float) -> Chart:
    shade = min(abs(after - before), 1) ** _SHADE_POWER * _DARKEST_SHADE
    return {"before": before, "after": after, "rose": after > before, "shade": round(shade, 2)}


def _column(x: Floats, values: Floats, expected: list[list[float]] | None) -> Chart:
    """`expected` has three series: the lower edge of the band, its middle, and its upper edge."""
    if not expected:
        return line(x, values) | {"band": ""}
    series = np.array([values, *expected], dtype=float)
    middle = series[2]
    # A fault that is small beside the column's own swings shows only once they are taken away.
    gap = _with_band(x, series - middle, middle_name="zero")
    return _with_band(x, series, middle_name="expected") | {"gap": gap}


def _with_band(x: Floats, series: Floats, middle_name: str) -> Chart:
    scaled = _scaled(series)
    values, lower, middle, upper = scaled.heights
    shapes = {"path": path(x, values), "band": band(x, lower, upper), middle_name: path(x, middle)}
    return shapes | scaled.axis


def _dots(x: Floats, y: Floats) -> str:
    known = ~np.isnan(x + y)
    return "".join(f"M{across:.1f} {100 - up:.1f}h0" for across, up in zip(x[known], y[known]))


def _scaled(values: Floats) -> _Scaled:
    low = np.fmin.reduce(values.ravel())
    high = np.fmax.reduce(values.ravel())
    if not high > low:
        text = "" if math.isnan(low) else f"{low:.4g}"
        return _Scaled(np.where(np.isnan(values), np.nan, 50.0), text, text)
    heights = _MARGIN + (100 - 2 * _MARGIN) * (values - low) / (high - low)
    # The ends of a narrow range far from 0 need more digits to differ.
    shared_digits = max(int(math.log10(max(abs(low), abs(high)) / (high - low))), 0)
    digits = min(_FEWEST_DIGITS + shared_digits, _MOST_DIGITS)
    return _Scaled(heights, _number(low, digits), _number(high, digits))


def _number(value: float, digits: int) -> str:
    if 10**digits <= abs(value) < _LARGEST_IN_FULL:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"
