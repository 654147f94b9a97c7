"""The null law that a baseline's held-out rows show, and whether to believe it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.core.notes import warn
from corrcusum.paper.baseline.whitening import FOLDS
from corrcusum.paper.correlation.maximum import batches_per_block
from corrcusum.paper.correlation.scoring import score
from corrcusum.paper.correlation.unit import unit_columns
from corrcusum.paper.theory.calibration import Calibration
from corrcusum.paper.theory.estimate import fit_level

FEWEST_BATCHES = 5
_ADVISED_BATCHES = 50
_HIGHEST_LEVEL = 10  # of J on held-out rows, above which the baseline is doubted
_MOST_UNEVENNESS = 9  # see `_warn_of_doubts`
_MOST_KS_DISTANCE = 0.8  # times 1 / sqrt(batches), for an exponential law to be believed
_AFFORDABLE_PAIRS = 1e10  # correlations that one calibration may compute
_MOST_WINDOWS = 8000


def check_length(rows: int, n: int) -> None:
    if rows < FEWEST_BATCHES * n:
        raise InputError(
            f"the baseline is too short: it has {rows:,} rows, and batches of {n} need at least "
            f"{FEWEST_BATCHES * n:,} ({_ADVISED_BATCHES * n:,} or more is advised)"
        )


def calibrate(held_out: Floats, n: int, order: int) -> Calibration:
    """The map that makes u Exponential(1) on rows like these."""
    rows, p = held_out.shape
    batches = rows / n
    # Overlapping windows tell about three times as much as disjoint ones, where we can pay.
    affordable = np.clip(_AFFORDABLE_PAIRS / p**2, 2 * batches, max(_MOST_WINDOWS, 2 * batches))
    windows = sliding_window_view(held_out, n, axis=0)[:: int(np.ceil(rows / affordable))]
    step = batches_per_block(n, p)
    u = np.concatenate(
        [
            score(*unit_columns(windows[start : start + step].transpose(0, 2, 1)), order).u
            for start in range(0, len(windows), step)
        ]
    )
    u = u[~np.isnan(u)]
    fit = fit_level(u)
    if fit.ks_distance < _MOST_KS_DISTANCE / np.sqrt(batches):
        calibration = Calibration.from_level(fit.j)
    else:
        calibration = Calibration.from_sample(u)
    _warn_of_doubts(calibration(u), fit.j, rows, n)
    # The alarm rate is convex in the error of the level, so an unbiased level alarms too often.
    return calibration.scaled(1 + 2 / batches)


def _warn_of_doubts(u: Floats, level: float, rows: int, n: int) -> None:
    batches = rows / n
    if round(batches) < _ADVISED_BATCHES:
        warn(
            f"the baseline is short ({batches:.0f} batches), so the false-alarm rate may be far "
            f"from the one asked for; give it {_ADVISED_BATCHES * n:,} rows or more"
        )
    failed = "the baseline fails its held-out check: "
    # In a steady baseline each part's mean of u is Gamma, and this is at most a chi-square with
    # 4 degrees of freedom. Overlapping windows make it about a third of one.
    means = np.array([part.mean() for part in np.array_split(u, FOLDS)])
    unevenness = -2 * batches * np.log(means / means.mean()).mean()
    if unevenness > _MOST_UNEVENNESS:
        warn(
            f"{failed}part {means.argmin() + 1} of its {FOLDS} parts is more correlated than the "
            "others, so it may hold a change. Do not trust the false-alarm rate; choose steadier "
            "rows"
        )
    elif level > _HIGHEST_LEVEL:
        warn(
            f"{failed}rows that it did not learn from stay strongly correlated (J = {level:.3g}), "
            "so changes may be missed and the false-alarm rate may be off. Give it more, or "
            "steadier, rows"
        )
