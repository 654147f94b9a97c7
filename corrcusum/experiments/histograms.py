"""An estimate of J with a histogram of V and the fitted density, and their tables."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corrcusum.core import folders, results
from corrcusum.core.arrays import Floats
from corrcusum.core.results import Row
from corrcusum.paper.theory.estimate import fit_level
from corrcusum.paper.theory.law import VLaw

FILES = (*results.TABLES["histograms"], "histogram.png", "histogram.pdf")
_BINS = 60
_LOWEST_QUANTILE = 0.001  # of the fitted law, to which the bins reach down
_MARGIN = 0.005  # above the largest V
_LEAST_WIDTH = 1e-6  # of all the bins, if V is always 1


class Histogram(NamedTuple):
    fit: Row  # a line of fits.csv
    bins: list[Row]  # its lines of histograms.csv


def fit_histogram(case: str, source: str, v: Floats, u: Floats, n: int, p: int) -> Histogram:
    fit = fit_level(u)
    law = VLaw(n, p, fit.j)
    low = min(v.min(), float(law.quantile(_LOWEST_QUANTILE)), 1 - _LEAST_WIDTH)
    high = min(max(v.max(), low) + _MARGIN, 1)
    heights, edges = np.histogram(v, _BINS, (low, high), density=True)
    fitted = law.pdf((edges[:-1] + edges[1:]) / 2)
    bins = [
        {"case": case, "left": left, "right": right, "height": height, "density": density}
        for left, right, height, density in zip(edges, edges[1:], heights, fitted)
    ]
    about = {"case": case, "source": source, "n": n, "p": p}
    return Histogram(about | asdict(fit) | {"mean_v": float(v.mean())}, bins)


def save_histograms(
    folder: Path, histograms: list[Histogram], source: str, config: Row, plugins: Sequence[Row] = ()
) -> None:
    with folders.saving(folder, results.record_of("histograms", source, config, plugins)) as place:
        results.write_table(place / "fits.csv", [histogram.fit for histogram in histograms])
        bins = [line for histogram in histograms for line in histogram.bins]
        results.write_table(place / "histograms.csv", bins)
