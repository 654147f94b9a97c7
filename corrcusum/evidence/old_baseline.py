"""The scanner for a baseline of format version 1, which kept a fit but no raw rows."""

import numpy as np

from corrcusum.arrays import Floats, Mask, on_grid
from corrcusum.baseline.batch_fit import BatchFit
from corrcusum.baseline.serial import LAGS
from corrcusum.evidence.learned import LearnedScanner


class OldBaselineScanner(LearnedScanner):
    """Watches the rows as that fit whitens them, against the whitened rows that it kept."""

    saved = (*LearnedScanner.saved, "_raw_past")

    def __init__(self, fit: BatchFit, batch_size: int, threshold: float) -> None:
        super().__init__(len(fit.used), batch_size, threshold, adapt=False)
        self._batch_fit, self._raw_past = fit, np.full((LAGS, self.p), np.nan)
        self.learn(fit.held_out.astype(float))

    def _view(self, values: Floats) -> tuple[Floats, Mask]:
        self._raw = np.vstack([self._raw_past, values])
        white = on_grid(self._batch_fit.transform(self._raw, 1)[:, 0], 20)
        return super()._view(np.where(white == 0, np.nan, white))

    def _accept(self, count: int) -> None:
        self._raw_past = self._raw[count : count + LAGS].copy()
        super()._accept(count)
