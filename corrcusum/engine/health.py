"""Signs in the data that the results should not be taken at face value."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from corrcusum.core.arrays import Floats, Mask, widened
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import Name, spoken_name
from corrcusum.core.notes import HINT, warn
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.stage import Batches
from corrcusum.paper.correlation.copies import find_copies
from corrcusum.paper.theory.likelihood import kl_divergence

_OPENING = 10  # batches in which the data is checked for whiteness


class Health:
    """Counts the batches that each column sat out, and checks how the stream opens."""

    def __init__(self, columns: Sequence[Name], raw: bool, expect_white: bool = True) -> None:
        """`raw` says that no baseline has screened and whitened the columns."""
        self.columns, self._expect_white = columns, expect_white
        self._sat_out = np.zeros(len(columns), dtype=np.int64)
        self._opening = 0 if raw else _OPENING
        self._sum_u = self._sum_lag = self._lag_terms = 0.0

    def observe(self, batches: Batches, u: Floats) -> None:
        self.count(batches.usable)
        self.check_opening(batches, u)

    def count(self, usable: Mask) -> None:
        if np.count_nonzero(usable) < usable.size:
            if not self._sat_out.any():
                warn(
                    "a column that is missing or constant in a batch sits that batch out; "
                    "Detector.sat_out has the counts",
                    HINT,
                )
            self._sat_out += (~usable).sum(axis=0)

    @property
    def opening(self) -> bool:
        return self._opening < _OPENING

    def check_opening(self, batches: Batches, u: Floats) -> None:
        if self.opening:
            for i in np.flatnonzero(~np.isnan(u))[:_OPENING]:
                if self.opening:
                    self._check_batch(batches.unit[i], int(batches.usable[i].sum()), float(u[i]))

    def sat_out(self) -> dict[Name, int]:
        order = np.argsort(-self._sat_out, kind="stable")[: np.count_nonzero(self._sat_out)]
        return {self.columns[i]: int(self._sat_out[i]) for i in order}

    def widen(self) -> None:
        """`columns` has grown."""
        self._sat_out = widened(self._sat_out, len(self.columns), 0)

    def to_tree(self) -> Tree:
        opening = [self._opening, self._sum_u, self._sum_lag, self._lag_terms]
        return {"sat_out": self._sat_out, "opening": opening}

    def restore(self, tree: Tree) -> None:
        self._sat_out = tree["sat_out"]
        self._opening, self._sum_u, self._sum_lag, self._lag_terms = tree["opening"]

    def _check_batch(self, unit: Floats, usable: int, u: float) -> None:
        if self._opening == 0 and (copies := find_copies(unit)):
            pairs = (f"{self.columns[a]} = {self.columns[b]}" for a, b in copies)
            warn(
                f"duplicate columns (|r| = 1) in the first batch: {listing(pairs)}. They hold V "
                "at 1: drop one of each with --exclude, or use a baseline"
            )
        if not self._expect_white:
            self._opening = _OPENING
            return
        n = len(unit)
        self._opening += 1
        self._sum_u += u
        # For white rows the lag-1 autocorrelation has mean -1/n, and variance under 1/n.
        self._sum_lag += float(np.einsum("np,np->", unit[1:], unit[:-1])) + usable / n
        self._lag_terms += usable
        level = self._opening / max(self._sum_u, 1e-200)
        # White data trips each of these limits less than once in 5,000 streams.
        if abs(self._sum_lag) > 5 * math.sqrt(self._lag_terms / n):
            sign = "each row depends on the one before"
        elif level > 1 and self._opening * kl_divergence(level) > 9:
            sign = f"J is about {level:.3g}, not 1"
        else:
            return
        warn(
            f"the data is far from white from its first batch ({sign}), "
            "so expect false alarms. Learn its normal behaviour with --baseline-rows N or "
            "--baseline FILE"
        )
        self._opening = _OPENING


def describe_gaps_in_time(sat_out: Mapping[Name, int], batches: int, skipped: int) -> str:
    """For `auto`, whose user knows nothing of batches."""

    def share(count: int) -> str:
        return f"{count / max(batches, 1):.0%}" if 100 * count >= batches else "under 1%"

    shares = listing((f"{spoken_name(name)} ({share(n)})" for name, n in sat_out.items()), 12)
    blind = f". For {share(skipped)} of it, too few columns were left to watch" * bool(skipped)
    return f"missing or constant for some of the time: {shares}{blind}"


def describe_gaps(sat_out: Mapping[Name, int], batches: int, skipped: int) -> str:
    counts = listing((f"{name} ({count:,})" for name, count in sat_out.items()), 12)
    message = (
        f"{counted(len(sat_out), 'column')} sat out some of the {counted(batches, 'batch')}, "
        f"being missing or constant there: {counts}"
    )
    if skipped:
        message += f". Too few columns were left to monitor {counted(skipped, 'batch')} at all"
    return message
