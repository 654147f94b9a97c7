"""A fit applied to a stream: the few earlier rows that its signals need."""

from collections.abc import Sequence

import numpy as np

from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.core.arrays import Floats, on_grid, zeroed
from corrcusum.core.storage.saving import Record, keys

_KNEE = 2  # scales, past which a residual grows as a logarithm


class Stream(Record, tag="stream"):
    """`signals` looks at some rows, and `commit` then takes the first of them."""

    stored = keys("fit filled doubt lags")

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.restart()

    def restart(self, unseen: bool = False) -> None:
        """The next row does not follow on from the last. What came just before may be `unseen`."""
        self.filled: Floats | None = None
        self.doubt: Floats | None = np.ones((REACH - 1, len(self.fit.centre))) if unseen else None
        self.lags: Floats = np.full((2, len(self.fit.centre)), np.nan)

    def signals(self, x: Floats, isolated: Sequence[int] = ()) -> Floats:
        """Those of `Signals`, in shape (5, rows, p). `expected` is then that of these rows.

        The `isolated` columns are taken as missing in the expected values of the others.
        """
        fit, regression = self.fit, self.fit.regression
        z = trusted = fit.standardised(x)
        if isolated := list(isolated):
            trusted = z.copy()
            trusted[:, isolated] = np.nan
        filled, doubt = fit.filled(trusted)
        self._lags = np.concatenate([self.lags, z])
        self._filled = _after(self.filled, filled)
        self.expected, slack = regression.predict(self._filled[REACH - regression.reach :])
        # No value is blamed for failing to go where its column has never been.
        low, high = np.fmin(fit.range[0], z), np.fmax(fit.range[1], z)
        error = z - np.minimum(np.maximum(self.expected, low), high)
        size = (np.abs(error) - slack - fit.tolerance) / regression.scale
        size = np.maximum(size, 2.0**-9)  # since 0 stands for what is not known
        signals = Signals(*(whole := np.empty((len(Signals._fields), *z.shape))))
        signals.residual[:] = np.copysign(softened(size), error) * fit.relative
        self._doubt = None
        if doubt is not None or self.doubt is not None:
            none = np.zeros((REACH - 1, z.shape[1])) if self.doubt is None else self.doubt
            self._doubt = np.concatenate([none, np.zeros(z.shape) if doubt is None else doubt])
            unsure = regression.unsure(self._doubt[REACH - regression.reach :])
            unsure[:, isolated] = False
            signals.residual[unsure] = self.expected[unsure] = np.nan
        signals.level[:] = z
        signals.innovation[:] = fit.autoregression.innovations(self._lags)
        signals.white[:] = fit.autoregression.whiten(signals.innovation)
        signals.moved[:] = 2 * np.abs(np.sign(z - self._lags[1:-1])) - 1
        return on_grid(zeroed(whole), 10)

    def last_innovations(self, x: Floats) -> tuple[Floats, Floats]:
        """Plain and whitened, of the last of these next rows."""
        z, serial = (
            np.concatenate([self.lags, self.fit.standardised(x)])[-3:],
            self.fit.autoregression,
        )
        innovations = serial.innovations(z)
        return zeroed(innovations), serial.whiten(innovations)

    def commit(self, count: int) -> None:
        self.lags = self._lags[count : count + 2].copy()
        self.filled = self._filled[count : count + REACH - 1].copy()
        doubt = None if self._doubt is None else self._doubt[count : count + REACH - 1]
        self.doubt = doubt.copy() if doubt is not None and doubt.any() else None


def softened(sizes: Floats) -> Floats:
    return _KNEE * np.arcsinh(sizes / _KNEE)


def unsoftened(means: Floats) -> Floats:
    """A mean of softened residuals, in scales again: so one wild value counts for little in it,
    but a run of them counts in full."""
    return _KNEE * np.sinh(means / _KNEE)


def _after(earlier: Floats | None, rows: Floats) -> Floats:
    return np.concatenate([rows[:1].repeat(REACH - 1, 0) if earlier is None else earlier, rows])


def expected_values(fit: Fit, x: Floats, isolated: Sequence[int] = ()) -> Floats:
    """For some unbroken rows, in their units; NaN where it cannot be told."""
    stream, parts = Stream(fit), []
    for some in np.array_split(x, min(x.size // 400_000 + 1, len(x))):
        stream.signals(some, isolated)
        stream.commit(len(some))
        parts.append(stream.expected)
    return np.where(fit.watched, np.vstack(parts) * fit.spread + fit.centre, np.nan)
