"""The geometry of the report's charts, in percentages, so that they fit any width."""

import math
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats, runs

Chart = dict[str, Any]


def path(x: Floats, y: Floats) -> str:
    """An SVG path with breaks at NaN. y runs upwards."""
    moves, joined = [], False
    for across, up in zip(x.tolist(), y.tolist()):
        if not math.isnan(up):
            moves.append(
                f"{'L' if joined else 'M'}{across:.2f} {100 - up:.1f}" + "h0" * (not joined)
            )
        joined = not math.isnan(up)
    return "".join(moves)


def band(x: Floats, low: Floats, high: Floats) -> str:
    """A closed SVG path for each unbroken stretch."""
    shapes = []
    for start, stop in runs(~np.isnan(low + high)):
        xs, lows, highs = (part[start:stop] for part in (x, low, high))
        shapes.append(path(np.r_[xs, xs[::-1]], np.r_[highs, lows[::-1]]) + "Z")
    return "".join(shapes)


def envelope(x: Floats, low: Floats, high: Floats) -> Chart:
    """A column over a whole run, from its least and greatest value in each stretch."""
    (low, high), bottom, top = _scaled(np.array([low, high]))
    return {"path": band(x, low, high), "low": bottom, "high": top}


def around(excerpt: dict[str, Any], began: int, alarm: int, last: int | None) -> Chart:
    """The columns involved, from before the change to its `last` row and after, if it has one."""
    series, first = np.array(excerpt["series"], dtype=float), excerpt["first_row"]
    x, lines = np.linspace(0, 100, series.shape[1]), []
    bands = excerpt.get("bands", [None] * len(series))
    for name, values, sides in zip(excerpt["names"], series, bands):
        y, low, high = _scaled(np.array([values, *(sides or ())], dtype=float))
        line = {"name": name, "path": path(x, y[0]), "low": low, "high": high, "band": ""}
        if sides:
            line |= {"band": band(x, y[1], y[3]), "expected": path(x, y[2])}
            line["gap"] = _gap(x, values, np.array(sides, dtype=float))
        lines.append(line)

    def at(row: int) -> float:
        return float(x[np.clip(row - first, 0, len(x) - 1)])

    ends = [
        excerpt["labels"][i] or (f"row {first + i:,}" if first + i > 0 else "baseline")
        for i in (0, len(x) - 1)
    ]
    over = 100 if last is None else at(last + 1)
    return {"lines": lines, "began": at(began), "alarm": at(alarm), "over": over, "ends": ends}


def _gap(x: Floats, values: Floats, sides: Floats) -> Chart:
    """A fault that is small beside the column's own swings shows only once they are taken away."""
    y, low, high = _scaled(np.array([values, *sides]) - sides[1])
    shapes = {"path": path(x, y[0]), "band": band(x, y[1], y[3]), "zero": path(x, y[2])}
    return shapes | {"low": low, "high": high}


def scatter(event: dict[str, Any]) -> Chart:
    """The leading pair, before and after, on the same axes."""
    excerpt = event["excerpt"]
    pair, axes = np.array(excerpt["series"][:2], dtype=float), []
    for name, values, wanders in zip(excerpt["names"], pair, excerpt["wandering"]):
        changes = wanders and event["kind"] != "level"
        scaled, low, high = _scaled(np.diff(values, prepend=np.nan) if changes else values)
        axes.append({"name": name, "changes": changes, "values": scaled, "low": low, "high": high})
    rows = excerpt["first_row"] + np.arange(pair.shape[1])
    x, y = axes[0]["values"], axes[1]["values"]
    sides = rows < event["change_row"], (rows >= event["change_row"]) & (rows <= excerpt["end_row"])
    dots = [
        "".join(
            f"M{a:.1f} {100 - b:.1f}h0" for a, b in zip(x[side], y[side]) if not math.isnan(a + b)
        )
        for side in sides
    ]
    return {"x": axes[0], "y": axes[1], "before": dots[0], "after": dots[1]}


def matrix(event: dict[str, Any]) -> list[list[Chart]]:
    """Each pair's correlation before and after, shaded by the change."""
    excerpt = event["excerpt"]
    return [
        [
            {
                "before": old,
                "after": new,
                "rose": new > old,
                "shade": round(min(abs(new - old), 1) ** 1.5 * 0.7, 2),
            }
            for old, new in list(zip(before, after))[:i]
        ]
        for i, (before, after) in enumerate(zip(excerpt["before"], excerpt["after"]))
    ]


def _scaled(values: Floats) -> tuple[Floats, str, str]:
    low, high = np.fmin.reduce(values.ravel()), np.fmax.reduce(values.ravel())
    if not high > low:
        return values * 0 + 50, *["" if math.isnan(low) else f"{low:.4g}"] * 2  # type: ignore[return-value]
    digits = min(3 + max(int(math.log10(max(abs(low), abs(high)) / (high - low))), 0), 7)
    ends = [f"{x:,.0f}" if 10**digits <= abs(x) < 1e9 else f"{x:.{digits}g}" for x in (low, high)]
    return 4 + 92 * (values - low) / (high - low), ends[0], ends[1]
