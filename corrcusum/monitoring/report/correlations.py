"""The pictures of `conformal`: the mean correlation over time, and each alarm's matrices."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.monitoring.report import charts
from corrcusum.monitoring.results.correlations import matrix_files, read_means

SMOOTHED_BATCHES = 6
_MOST_POINTS = 2000
_MOST_LABELS = 30  # with more columns than this, their names are listed and not drawn
_COLOURS = "RdBu_r"
_UNKNOWN = "#b8bfc9"
_LEAST_REACH = 0.2  # of the scale of a difference


def smoothed_means(folder: Path) -> tuple[Floats, Floats]:
    """Return some rows, and the mean correlation over the few batches up to each."""
    rows, means = read_means(folder)
    rows, means = rows[~np.isnan(means)], means[~np.isnan(means)]
    every = len(rows) // _MOST_POINTS + 1
    length = min(SMOOTHED_BATCHES * every, len(rows))
    if not length:
        return rows, means
    smoothed = np.convolve(means, np.ones(length) / length, mode="valid")
    return rows[length - 1 :: every], smoothed[::every]


def mean_over_time(folder: Path, total_rows: int) -> charts.Chart | None:
    rows, means = smoothed_means(folder)
    return charts.line(100 * rows / total_rows, means.round(2)) if len(rows) else None


def heatmaps(folder: Path, alarm_row: int, stored: dict[str, Any]) -> charts.Chart:
    """Draw the matrices of an excerpt, and their difference."""
    before, since = (np.array(stored[side], dtype=float) / 100 for side in ("before", "since"))
    difference = since - before
    reach = max(
        round(float(np.fmax.reduce(np.abs(difference).ravel(), initial=0)), 1), _LEAST_REACH
    )
    names = stored["names"]
    return {
        "maps": [
            {"title": "Before", "image": _picture(before, 1), "reach": 1},
            {"title": "Since", "image": _picture(since, 1), "reach": 1},
            {"title": "The difference", "image": _picture(difference, reach), "reach": reach},
        ],
        "scale": _picture(np.linspace(-1, 1, 64)[None], 1),
        "names": names,
        "has_labels": len(names) <= _MOST_LABELS,
        "named_share": 100 * stored["named"] / len(names),
        "total": stored["total"],
        "files": [name for name in matrix_files(alarm_row) if (folder / name).exists()],
    }


def _picture(matrix: Floats, reach: float) -> str:
    """Return a PNG with a pixel for each entry, as an address that holds it."""
    from matplotlib import colormaps, image

    colours = colormaps[_COLOURS].with_extremes(bad=_UNKNOWN)
    file = io.BytesIO()
    image.imsave(file, matrix, -reach, reach, colours, "png", metadata={"Software": "corrcusum"})
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
