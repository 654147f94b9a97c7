"""Applies a fit to a stream of rows, and keeps the few earlier rows that its signals need."""

from collections.abc import Sequence

import numpy as np

from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import SIGNAL_BITS, Signals, softened
from corrcusum.core.arrays import Floats, on_grid, zeroed

_LOOK_BACK = REACH - 1  # rows before its own that an expected value may need
_LAGS = 2  # rows before its own that an innovation needs
_LEAST_RESIDUAL = 2.0 ** (1 - SIGNAL_BITS)  # since a signal of 0 stands for what is not known
_CELLS_AT_ONCE = 400_000  # bounds the memory that `expected_values` takes


class Stream:
    """`signals` looks at the next rows, and `commit` then takes as many of them as were used.

    Attributes
    ----------
    filled : (REACH - 1, p) or None
        The last standardised rows, with their gaps filled in. None after a restart.
    doubt : (REACH - 1, p) or None
        The deviation of each value that was filled in. None if there was none.
    lags : (2, p)
        The last two standardised rows, with their gaps.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.restart()

    def restart(self, unseen: bool = False) -> None:
        """Take the next row as not following on from the last.

        The rows before it are taken to have stood still, or, if `unseen`, to be unknown.
        """
        p = len(self.fit.centre)
        self.filled: Floats | None = None
        self.doubt: Floats | None = np.ones((_LOOK_BACK, p)) if unseen else None
        self.lags: Floats = np.full((_LAGS, p), np.nan)

    def use(self, fit: Fit) -> None:
        """Judge the rows from now on by another fit."""
        self.fit = fit

    def signals(self, x: Floats, isolated: Sequence[int] = ()) -> Floats:
        """Return the `Signals` of the next rows as one array, in shape (5, rows, p).

        The `isolated` columns are taken as missing in the expected values of the others.
        Afterwards `expected` has these rows' standardised expected values.
        """
        autoregression = self.fit.autoregression
        z = self.fit.standardised(x)
        self._lags_ahead = np.concatenate([self.lags, z])
        innovations = autoregression.innovations(self._lags_ahead)
        step_signs = np.sign(z - self._lags_ahead[1:-1])
        signals = Signals(
            residual=self._residuals(z, list(isolated)),
            level=z,
            innovation=innovations,
            white=autoregression.whiten(innovations),
            moved=2 * np.abs(step_signs) - 1,
        )
        return on_grid(zeroed(np.array(signals)), SIGNAL_BITS)

    def last_innovations(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the plain and the whitened innovations of the last of these next rows."""
        autoregression = self.fit.autoregression
        z = np.concatenate([self.lags, self.fit.standardised(x)])[-_LAGS - 1 :]
        innovations = autoregression.innovations(z)
        return zeroed(innovations), autoregression.whiten(innovations)

    def commit(self, count: int) -> None:
        """Take the first `count` of the rows that `signals` last looked at."""
        self.lags = self._lags_ahead[count : count + _LAGS].copy()
        self.filled = self._filled_ahead[count : count + _LOOK_BACK].copy()
        self.doubt = None
        if self._doubt_ahead is not None:
            doubt = self._doubt_ahead[count : count + _LOOK_BACK]
            if doubt.any():
                self.doubt = doubt.copy()

    def _residuals(self, z: Floats, isolated: list[int]) -> Floats:
        """Return the softened residuals, in scales, with NaN where they cannot be told."""
        fit = self.fit
        regression = fit.regression
        self._look_ahead(z, isolated)
        first_needed = REACH - regression.reach
        self.expected, slack = regression.predict(self._filled_ahead[first_needed:])

        # No value is blamed for failing to go where its column has never been.
        lowest = np.fmin(fit.range[0], z)
        highest = np.fmax(fit.range[1], z)
        error = z - np.minimum(np.maximum(self.expected, lowest), highest)
        size = (np.abs(error) - slack - fit.tolerance) / regression.scale
        size = np.maximum(size, _LEAST_RESIDUAL)
        residuals = np.where(fit.judged_by_residual, np.copysign(softened(size), error), 0)

        if self._doubt_ahead is not None:
            unsure = regression.unsure(self._doubt_ahead[first_needed:])
            unsure[:, isolated] = False  # their episode must still see when they are right again
            residuals[unsure] = np.nan
            self.expected[unsure] = np.nan
        return residuals

    def _look_ahead(self, z: Floats, isolated: list[int]) -> None:
        """Fill the gaps in the next rows, and put the rows and their doubt after the last ones."""
        if isolated:
            z = z.copy()
            z[:, isolated] = np.nan
        filled, doubt = self.fit.filled(z)
        earlier = filled[:1].repeat(_LOOK_BACK, axis=0) if self.filled is None else self.filled
        self._filled_ahead = np.concatenate([earlier, filled])

        self._doubt_ahead: Floats | None = None
        if doubt is not None or self.doubt is not None:
            self._doubt_ahead = np.zeros(self._filled_ahead.shape)
            if self.doubt is not None:
                self._doubt_ahead[:_LOOK_BACK] = self.doubt
            if doubt is not None:
                self._doubt_ahead[_LOOK_BACK:] = doubt


def expected_values(fit: Fit, x: Floats, isolated: Sequence[int] = ()) -> Floats:
    """Return the expected values of unbroken rows, in their units; NaN where it cannot be told."""
    stream = Stream(fit)
    parts = []
    for rows in np.array_split(x, min(x.size // _CELLS_AT_ONCE + 1, len(x))):
        stream.signals(rows, isolated)
        stream.commit(len(rows))
        parts.append(stream.expected)
    return np.where(fit.watched, np.vstack(parts) * fit.spread + fit.centre, np.nan)
