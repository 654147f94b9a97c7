"""Histograms of V with the fitted density: the paper's figure 1."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from corrcusum.core.results import read_table
from corrcusum.experiments.figures import lines
from corrcusum.experiments.figures.look import Look
from corrcusum.experiments.figures.page import Grid, Page, in_pages
from corrcusum.experiments.figures.tables import Line, Table, data_of, grouped

_GRID = Grid(across=3, panel_width=3.8, aspect=0.6, lowest=11)
_PRINT_GRID = _GRID._replace(aspect=0.4)  # so that five fit in a column
_LONGEST_CASE = 60  # characters


def draw(folder: Path, record: dict[str, Any], look: Look) -> Iterator[tuple[str, Figure]]:
    bins = grouped(read_table(folder / "histograms.csv"), "case")
    for name, fits in in_pages("histogram", list(read_table(folder / "fits.csv"))):
        page = Page(look, len(fits), _PRINT_GRID if look.is_for_print else _GRID)
        for ax, fit in zip(page.axes, fits):
            _draw_histogram(page, ax, bins[fit["case"]])
            page.caption(ax, *_caption(fit))
        size = f"{int(fits[0]['batches']):,} batches of {fits[0]['n']} × {fits[0]['p']}"
        yield name, page.finished(f"{size}: {data_of(record)}", record["config"].get("axes"))


def _draw_histogram(page: Page, ax: Axes, bins: Table) -> None:
    left, right, height, density = (
        np.array([float(line[key]) for line in bins])
        for key in ("left", "right", "height", "density")
    )
    bars = ax.stairs(height, [*left, right[-1]], fill=True, color="#a6c8e0")
    (curve,) = ax.plot((left + right) / 2, density, color=lines.colour(0))
    page.explain(bars, "histogram")
    page.explain(curve, "fitted density")
    ax.set(xlabel="$V$, the largest absolute correlation", ylabel="density")
    ax.locator_params(axis="x", nbins=5)


def _caption(fit: Line) -> tuple[str, str]:
    name = f"{fit['case'][-_LONGEST_CASE:]}: j_hat = {float(fit['j']):.4g}"
    interval = f"{float(fit['ci_low']):.3g} to {float(fit['ci_high']):.3g}"
    return name, f"{interval}; KS distance {float(fit['ks_distance']):.3f}"
