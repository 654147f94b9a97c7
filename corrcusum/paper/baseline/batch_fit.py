"""A baseline as the batch methods use it: the steps that make normal batches white."""

from dataclasses import dataclass, field

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, finite
from corrcusum.core.errors import InputError
from corrcusum.core.names import Name
from corrcusum.paper.baseline.held_out import FEWEST_BATCHES, calibrate, check_length
from corrcusum.paper.baseline.normal_scores import NormalScores
from corrcusum.paper.baseline.screening import usable_columns
from corrcusum.paper.baseline.serial import LAGS, SerialFilter
from corrcusum.paper.baseline.whitening import Whitening, fit_whitening
from corrcusum.paper.theory.calibration import Calibration

# With fewer columns, a row's size says more about its correlation than about its tails.
_FEWEST_TO_EVEN_ROWS = 8
_MOST_MISSING = 0.9  # of a row, for it to be learned from
_MOST_HELD_CELLS = 5_000_000  # which a saved baseline holds
_FEWEST_HELD_BATCHES = 100


@dataclass(frozen=True, eq=False, repr=False)
class BatchFit:
    used: Ints  # of the columns that it was given
    serial: SerialFilter
    whitening: Whitening
    tails: NormalScores
    held_out: Floats  # its own rows, each whitened by a fit that did not see it
    _calibrations: dict[tuple[int, int], Calibration] = field(default_factory=dict)

    @classmethod
    def learn(cls, values: Floats, names: list[Name], batch_size: int) -> "BatchFit":
        limits.check_shape(batch_size, values.shape[1])
        check_length(len(values), batch_size)
        used = usable_columns(values, names)
        return cls._of(values[:, used], used, batch_size)

    def refitted(self, rows: Floats, batch_size: int) -> "BatchFit":
        """The same columns, learned from other rows."""
        if (np.isfinite(rows).sum(axis=0) < FEWEST_BATCHES * batch_size).any():
            raise InputError("a column is missing from too many of the rows")
        return self._of(rows, self.used, batch_size)

    @classmethod
    def _of(cls, values: Floats, used: Ints, batch_size: int) -> "BatchFit":
        serial = SerialFilter.fit(values)
        innovations = serial.apply(values)
        innovations = innovations[np.isnan(innovations).mean(axis=1) < _MOST_MISSING]
        check_length(len(innovations) + LAGS, batch_size)
        whitening, white = fit_whitening(innovations)
        white = _even_rows(white, len(used))
        kurtosis = np.mean(white**4, axis=0) / np.maximum(np.mean(white**2, axis=0) ** 2, 1e-300)
        # A normal variable has a kurtosis of 3, with a standard error of 5 / sqrt(rows).
        is_heavy_tailed = kurtosis > 3.3 + 20 / np.sqrt(len(white))
        tails = NormalScores.fit(white, is_heavy_tailed)
        kept_rows = max(_FEWEST_HELD_BATCHES * batch_size, _MOST_HELD_CELLS // len(used))
        held_out = tails.apply(white)[-kept_rows:]
        fit = cls(used, serial, whitening, tails, held_out.astype(np.float32))
        fit.calibration(batch_size, 1)
        return fit

    def transform(self, rows: Floats, n: int) -> Floats:
        """Whiten LAGS rows of history and then whole batches, to shape (batches, n, monitored).

        A column that is missing or constant in a batch comes out as zeros there.
        """
        rows = finite(rows)
        p = rows.shape[1]
        raw = rows[LAGS:].reshape(-1, n, p)
        innovations = self.serial.apply(rows).reshape(raw.shape)
        is_constant = (raw == raw[:, :1]).all(axis=1) & (n > 1)
        absent = np.isnan(innovations).any(axis=1) | is_constant
        innovations = np.where(absent[:, None], 0.0, innovations)
        white = self.whitening.apply(innovations)
        for batch in np.flatnonzero(absent.any(axis=1) & ~absent.all(axis=1)):
            gaps = np.flatnonzero(absent[batch])
            white[batch] = self.whitening.apply_without(innovations[batch], gaps)
        white = _even_rows(white, p)
        return self.tails.apply(white.reshape(-1, p)).reshape(raw.shape)

    def calibration(self, n: int, order: int) -> Calibration:
        if (n, order) not in self._calibrations:
            check_length(len(self.held_out) + LAGS, n)
            self._calibrations[n, order] = calibrate(self.held_out, n, order)
        return self._calibrations[n, order]


def _even_rows(white: Floats, p: int) -> Floats:
    """Divide each row by its root mean square, so that a burst in all columns is no correlation."""
    if p < _FEWEST_TO_EVEN_ROWS:
        return white
    present = np.maximum(np.count_nonzero(white, axis=-1, keepdims=True), 1)
    size = np.sqrt((white**2).sum(axis=-1, keepdims=True) / present)
    return white / np.where(size > 0, size, 1)
