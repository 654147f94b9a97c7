"""Signs in the data that the results should not be taken at face value."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, widened
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import Name, spoken_name
from corrcusum.core.notes import HINT, warn
from corrcusum.engine.stage import Batches
from corrcusum.paper.correlation.copies import find_copies
from corrcusum.paper.theory.likelihood import kl_divergence

_OPENING_BATCHES = 10  # in which the data is checked for whiteness
# White data passes each of these less than once in 5,000 streams.
_LAG_STANDARD_ERRORS = 5
_LEVEL_NATS = 9
_MOST_NAMES = 12


class OpeningSums(NamedTuple):
    """Totals over the first batches."""

    batches: int
    u: float = 0.0
    lagged: float = 0.0  # the columns' lag-1 autocorrelations, less what white rows give
    columns: float = 0.0  # that those are of


class Health:
    """Counts the batches that each column sat out, and checks that the stream opens white."""

    def __init__(self, columns: Sequence[Name], raw: bool, expect_white: bool = True) -> None:
        """Only `raw` columns, which no baseline has screened and whitened, are checked."""
        self.columns = columns
        self._expect_white = expect_white
        self._sat_out = np.zeros(len(columns), dtype=np.int64)
        self._opening = OpeningSums(0 if raw else _OPENING_BATCHES)

    @property
    def is_checking(self) -> bool:
        return self._opening.batches < _OPENING_BATCHES

    def count(self, usable: Mask) -> None:
        """Take some batches' usable columns, in shape (batches, p)."""
        if np.count_nonzero(usable) == usable.size:
            return
        if not self._sat_out.any():
            warn(
                "a column that is missing or constant in a batch sits that batch out; "
                "Detector.sat_out has the counts",
                HINT,
            )
        self._sat_out += (~usable).sum(axis=0)

    def check_opening(self, batches: Batches, u: Floats) -> None:
        """Warn if these are among the first batches, and are far from white."""
        if not self.is_checking:
            return
        for i in np.flatnonzero(~np.isnan(u)):
            self._check_batch(batches.unit[i], int(batches.usable[i].sum()), float(u[i]))
            if not self.is_checking:
                return

    def sat_out(self, at_least: Ints | int = 0) -> dict[Name, int]:
        """Return the count of each column that has ever sat out, the highest first."""
        counts = np.maximum(self._sat_out, at_least)
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        return {self.columns[i]: int(counts[i]) for i in order}

    def widen(self, columns: Sequence[Name]) -> None:
        """Take a longer list of columns, which begins with the same ones."""
        self.columns = columns
        self._sat_out = widened(self._sat_out, len(columns), 0)

    def _check_batch(self, unit: Floats, usable: int, u: float) -> None:
        sums = self._opening
        if sums.batches == 0:
            self._tell_of_copies(unit)
        if not self._expect_white:
            self._stop_checking()
            return
        n = len(unit)
        # For white rows the lag-1 autocorrelation has mean -1/n, and variance under 1/n.
        lagged = float(np.einsum("np,np->", unit[1:], unit[:-1])) + usable / n
        self._opening = OpeningSums(
            sums.batches + 1, sums.u + u, sums.lagged + lagged, sums.columns + usable
        )
        sign = _sign_of_colour(self._opening, n)
        if sign:
            warn(
                f"the data is far from white from its first batch ({sign}), "
                "so expect false alarms. Learn its normal behaviour with --baseline-rows N or "
                "--baseline FILE"
            )
            self._stop_checking()

    def _stop_checking(self) -> None:
        self._opening = self._opening._replace(batches=_OPENING_BATCHES)

    def _tell_of_copies(self, unit: Floats) -> None:
        pairs = [f"{self.columns[a]} = {self.columns[b]}" for a, b in find_copies(unit)]
        if pairs:
            warn(
                f"duplicate columns (|r| = 1) in the first batch: {listing(pairs)}. They hold V "
                "at 1: drop one of each with --exclude, or use a baseline"
            )


def _sign_of_colour(sums: OpeningSums, n: int) -> str:
    """Say in what way the first batches are not white, or return "" if they may be."""
    if abs(sums.lagged) > _LAG_STANDARD_ERRORS * math.sqrt(sums.columns / n):
        return "each row depends on the one before"
    level = sums.batches / max(sums.u, 1e-200)
    if level > 1 and sums.batches * kl_divergence(level) > _LEVEL_NATS:
        return f"J is about {level:.3g}, not 1"
    return ""


def describe_gaps_in_time(sat_out: Mapping[Name, int], batches: int, skipped: int) -> str:
    """Tell of missing columns in shares of the time, since `auto`'s user knows no batches."""

    def share(count: int) -> str:
        return f"{count / max(batches, 1):.0%}" if 100 * count >= batches else "under 1%"

    shares = [f"{spoken_name(name)} ({share(count)})" for name, count in sat_out.items()]
    message = f"missing or constant for some of the time: {listing(shares, _MOST_NAMES)}"
    if skipped:
        message += f". For {share(skipped)} of it, too few columns were left to watch"
    return message


def describe_gaps(sat_out: Mapping[Name, int], batches: int, skipped: int) -> str:
    """Tell of missing columns in batches."""
    counts = listing((f"{name} ({count:,})" for name, count in sat_out.items()), _MOST_NAMES)
    message = (
        f"{counted(len(sat_out), 'column')} sat out some of the {counted(batches, 'batch')}, "
        f"being missing or constant there: {counts}"
    )
    if skipped:
        message += f". Too few columns were left to monitor {counted(skipped, 'batch')} at all"
    return message
