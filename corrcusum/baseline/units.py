"""Raw columns on a common scale, for the auto method."""

import numpy as np

from corrcusum.archive import Saved
from corrcusum.arrays import Floats, finite
from corrcusum.baseline.screening import held_forward, logged_slowly
from corrcusum.baseline.serial import wandering_and_logged


class Units(Saved):
    """Prices go to logarithms, and a column that is logged only now and then holds its value."""

    saved = ("wandering", "_logged", "_slow", "_size", "_centre", "_spread")

    def __init__(self, p: int) -> None:
        self.wandering = self._logged = self._slow = np.zeros(p, dtype=bool)
        self._size, self._centre, self._spread = np.ones(p), np.zeros(p), np.ones(p)

    def learn(self, rows: Floats) -> None:
        self._slow = logged_slowly(rows)
        rows = held_forward(rows, self._slow)
        self._size = np.nanmax(np.abs(rows), axis=0)
        self.wandering, self._logged = wandering_and_logged(rows)
        rows = self._curved(rows)
        self._centre, self._spread = np.nanmean(rows, axis=0), np.nanstd(rows, axis=0)

    def apply(self, rows: Floats, past: Floats) -> Floats:
        """The rows in these units, after the `past` rows, which are in them already."""
        with np.errstate(over="ignore"):
            x = np.clip((self._curved(finite(rows)) - self._centre) / self._spread, -1e9, 1e9)
        return held_forward(np.vstack([past, x]), self._slow)

    def _curved(self, rows: Floats) -> Floats:
        x = rows / self._size
        if self._logged.any():  # a logarithm, but one that a fall to zero does not break
            x[:, self._logged] = np.arcsinh(1e4 * x[:, self._logged])
        return x
