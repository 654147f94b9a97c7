"""The scanner for rows with no baseline: they are taken as white, in any units."""

import numpy as np

from corrcusum.arrays import Floats, Mask
from corrcusum.evidence import pairs, widespread
from corrcusum.evidence.scanner import Scanner


class WhiteScanner(Scanner):
    """Return periods come from theory, and each column is standardised by its own past."""

    saved = (*Scanner.saved, "_origin", "_totals")
    windows = np.array([3, 4, 5, 6, 8, 12, 16, 24, 32, 44, 64, 96])
    views, allowance = 1, 6.0

    def __init__(self, p: int, batch_size: int) -> None:
        super().__init__(p, batch_size)
        self.restart()

    def restart(self) -> None:
        super().restart()
        self._origin = np.full(self.p, np.nan)  # each column's first value
        self._totals = np.zeros((3, self.p))  # its count, sum, and sum of squared deviations

    def _view(self, values: Floats) -> tuple[Floats, Mask]:
        given = np.isfinite(values)
        first = np.where(given.any(axis=0), values[given.argmax(axis=0), np.arange(self.p)], np.nan)
        self._origins = np.where(np.isnan(self._origin), first, self._origin)
        with np.errstate(all="ignore"):
            x = np.where(given, values - self._origins, 0)
            counts, sums = (
                np.vstack([t, part]).cumsum(axis=0) for t, part in zip(self._totals, (given, x))
            )
            # Helmert's contrasts: each value against the mean before it. They stay white.
            before = counts[:-1]
            contrast = (
                given * (x - sums[:-1] / np.maximum(before, 1)) * np.sqrt(before / (before + 1))
            )
            squares = np.vstack([self._totals[2], contrast**2]).cumsum(axis=0)
            z = contrast / np.sqrt(squares[1:] / before)
        self._running = counts, sums, squares
        present = given & np.isfinite(z)
        return np.where(present, z, 0)[None], present

    def _accept(self, count: int) -> None:
        self._totals = np.array([part[count] for part in self._running])
        self._origin = np.where(self._totals[0] > 0, self._origins, np.nan)

    def _window_looks(self, recent: Floats, count: int) -> Floats:
        return widespread.window_sums(recent[0], self.windows, count)

    def _log_periods(self, looks: Floats, present: Mask) -> Floats:
        seen = self._seen + np.arange(1, len(looks) + 1)[:, None]
        rows, p = np.minimum(self.windows, seen), present.sum(axis=1, keepdims=True)
        chance = widespread.white_log_chance(looks[:, : len(self.windows)], rows, p)
        # A long window stays high for some rows at a time, so it passes a level less often than
        # its chance says. With few columns the windows all say much the same.
        overlap = (1.3 + rows / 6) / (3.0 * np.minimum((p - 1) / 7, 1) ** 1.3)
        at_pairs = pairs.white_log_period(looks[:, len(self.windows) :], self.p)
        return np.hstack([np.log(overlap) - chance, at_pairs])
