"""The geometry of the report's charts, in percentages, so that they fit any width."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.arrays import Floats

Chart = dict[str, Any]

_MOST_POINTS = 500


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


def around(event: dict[str, Any]) -> Chart:
    """The columns involved, from before the change to after the alarm."""
    excerpt = event["excerpt"]
    series, first = np.array(excerpt["series"], dtype=float), excerpt["first_row"]
    x = np.linspace(0, 100, series.shape[1])
    lines = []
    for name, values in zip(excerpt["names"], series):
        y, low, high = _scaled(values)
        lines.append({"name": name, "path": path(x, y), "low": low, "high": high})

    def at(row: int) -> float:
        return float(x[np.clip(row - first, 0, len(x) - 1)])

    ends = [
        excerpt["labels"][i] or (f"row {first + i:,}" if first + i > 0 else "baseline")
        for i in (0, len(x) - 1)
    ]
    return {
        "lines": lines,
        "began": at(event["change_row"]),
        "alarm": at(event["row"]),
        "ends": ends,
    }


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


def statistic(rows: Sequence[int], values: Sequence[float], total: int, threshold: float) -> str:
    """The highest statistic in each stretch, with the threshold at 60% of the height."""
    slots = np.minimum(np.array(rows, dtype=int) * _MOST_POINTS // max(total, 1), _MOST_POINTS)
    peaks = np.full(_MOST_POINTS + 1, np.nan)
    np.fmax.at(peaks, slots, values)
    known = np.flatnonzero(~np.isnan(peaks))
    return path(
        known * 100 / _MOST_POINTS, np.minimum(60 * peaks[known] / max(threshold, 1e-9), 98)
    )


def _scaled(values: Floats) -> tuple[Floats, str, str]:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not high > low:
        return values * 0 + 50, *["" if math.isnan(low) else f"{low:.4g}"] * 2  # type: ignore[return-value]
    digits = min(3 + max(int(math.log10(max(abs(low), abs(high)) / (high - low))), 0), 7)
    ends = [f"{x:,.0f}" if 10**digits <= abs(x) < 1e9 else f"{x:.{digits}g}" for x in (low, high)]
    return 4 + 92 * (values - low) / (high - low), ends[0], ends[1]
