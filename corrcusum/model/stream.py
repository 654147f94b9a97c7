"""A fit applied to a stream: the few earlier rows that its signals need."""

import numpy as np

from corrcusum.arrays import Floats, on_grid, widened, zeroed
from corrcusum.model.features import REACH
from corrcusum.model.fit import Fit
from corrcusum.storage.saving import Record, keys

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

    def refit(self, fit: Fit) -> None:
        old, self.fit, p = self.fit, fit, len(fit.centre)
        self.lags = fit.standardised(widened(self.lags * old.spread + old.centre, p, np.nan))
        if self.filled is not None:
            x = np.where(old.watched, self.filled * old.spread + old.centre, np.nan)
            self.filled, doubt = fit.filled(fit.standardised(widened(x, p, np.nan)))
            if self.doubt is not None:
                doubt = widened(self.doubt, p, 0) + (0 if doubt is None else doubt)
            self.doubt = doubt
        elif self.doubt is not None:
            self.doubt = widened(self.doubt, p, 1)

    def signals(self, x: Floats) -> Floats:
        """Those of `Signals`, in shape (4, rows, p). `expected` is then that of these rows."""
        fit, regression = self.fit, self.fit.regression
        z = fit.standardised(x)
        filled, doubt = fit.filled(z)
        self._lags = np.concatenate([self.lags, z])
        self._filled = _after(self.filled, filled)
        self.expected, slack = regression.predict(self._filled[REACH - regression.reach :])
        # No value is blamed for failing to go where its column has never been.
        low, high = np.fmin(fit.range[0], z), np.fmax(fit.range[1], z)
        error = z - np.minimum(np.maximum(self.expected, low), high)
        size = (np.abs(error) - slack - fit.leeway) / (_KNEE * regression.scale)
        size = np.maximum(size, 2.0**-10)  # since 0 stands for what is not known
        signals = np.empty((4, *z.shape))
        signals[0] = np.copysign(_KNEE * np.arcsinh(size), error) * fit.relative
        self._doubt = None
        if doubt is not None or self.doubt is not None:
            none = np.zeros((REACH - 1, z.shape[1])) if self.doubt is None else self.doubt
            self._doubt = np.concatenate([none, np.zeros(z.shape) if doubt is None else doubt])
            unsure = regression.unsure(self._doubt[REACH - regression.reach :])
            signals[0][unsure] = self.expected[unsure] = np.nan
        signals[1] = fit.autoregression.innovations(self._lags)
        signals[2] = fit.autoregression.whiten(signals[1])
        signals[3] = 2 * np.abs(np.sign(z - self._lags[1:-1])) - 1
        return on_grid(zeroed(signals), 10)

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


def unsoftened(means: Floats) -> Floats:
    """A mean of softened residuals, in scales again: so one wild value counts for little in it,
    but a run of them counts in full."""
    return _KNEE * np.sinh(means / _KNEE)


def _after(earlier: Floats | None, rows: Floats) -> Floats:
    return np.concatenate([rows[:1].repeat(REACH - 1, 0) if earlier is None else earlier, rows])


def expected_values(fit: Fit, x: Floats) -> Floats:
    """For some unbroken rows, in their units; NaN where it cannot be told."""
    stream, parts = Stream(fit), []
    for some in np.array_split(x, min(x.size // 400_000 + 1, len(x))):
        stream.signals(some)
        stream.commit(len(some))
        parts.append(stream.expected)
    return np.where(fit.watched, np.vstack(parts) * fit.spread + fit.centre, np.nan)
