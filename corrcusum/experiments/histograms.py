"""An estimate of J with a histogram of V and the fitted density, and their tables."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from corrcusum.core import results
from corrcusum.core.arrays import Floats
from corrcusum.core.results import Row
from corrcusum.paper.theory.estimate import fit_level
from corrcusum.paper.theory.law import VLaw

FILES = ("fits.csv", "histograms.csv", "histogram.png", "histogram.pdf")
_BINS = 60


def fit_histogram(
    case: str, source: str, v: Floats, u: Floats, n: int, p: int
) -> tuple[Row, list[Row]]:
    fit = fit_level(u)
    law = VLaw(n, p, fit.j)
    low = min(v.min(), float(law.quantile(0.001)), 1 - 1e-6)
    heights, edges = np.histogram(v, _BINS, (low, min(max(v.max(), low) + 0.005, 1)), density=True)
    fitted = law.pdf((edges[:-1] + edges[1:]) / 2)
    bins = [
        {"case": case, "left": left, "right": right, "height": height, "density": density}
        for left, right, height, density in zip(edges, edges[1:], heights, fitted)
    ]
    summary = {"case": case, "source": source, "n": n, "p": p, **asdict(fit)}
    return summary | {"mean_v": float(v.mean())}, bins


def save_histograms(
    folder: Path, fitted: list[tuple[Row, list[Row]]], source: str, config: Row
) -> None:
    results.write_table(folder / "fits.csv", [fit for fit, _ in fitted])
    results.write_table(folder / "histograms.csv", [row for _, bins in fitted for row in bins])
    results.write_record(folder, "histograms", source, config)
