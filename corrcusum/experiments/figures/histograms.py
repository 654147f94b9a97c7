"""Histograms of V with the fitted density: the paper's figure 1."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from corrcusum.core.results import read_table
from corrcusum.experiments.figures.style import (
    SOURCES,
    grouped,
    legend_below,
    pages,
    panels,
    typeset,
)


def draw(folder: Path, record: dict[str, Any]) -> Iterator[tuple[str, Figure]]:
    bins = grouped(read_table(folder / "histograms.csv"), "case")
    for name, fits in pages("histogram", list(read_table(folder / "fits.csv"))):
        figure, axes = panels(len(fits), 3, (3.8, 3.0))
        for ax, fit in zip(axes, fits):
            left, right, height, density = (
                [float(row[key]) for row in bins[fit["case"],]]
                for key in ("left", "right", "height", "density")
            )
            ax.stairs(height, [*left, right[-1]], fill=True, color="#a6c8e0", label="histogram")
            middles = [(a + b) / 2 for a, b in zip(left, right)]
            ax.plot(middles, density, color="#c1272d", label="density at Ĵ")
            j, low, high, distance = (
                float(fit[k]) for k in ("j", "ci_low", "ci_high", "ks_distance")
            )
            ax.set_title(
                f"{typeset(fit['case'][-60:])}\n"
                f"Ĵ = {j:.4g} ({low:.3g} to {high:.3g}), KS distance {distance:.3f}"
            )
            ax.set(xlabel="V, the largest |correlation|", ylabel="density (per unit of V)")
            ax.locator_params(axis="x", nbins=5)
        first = fits[0]
        figure.suptitle(
            f"{int(first['batches']):,} batches of {first['n']} × {first['p']}, "
            f"from {SOURCES[record['source']]}"
        )
        legend_below(figure)
        yield name, figure
