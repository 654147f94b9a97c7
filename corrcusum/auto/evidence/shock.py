"""A row that is unlike the one before: the Mahalanobis length of its innovations."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.core.arrays import Floats, Ints


class Shock(Evidence, tag="shock"):
    windows, stride, by_column, floors = (1,), 1, False, (1.5,)
    margins = 2.5, 8.0

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        white = self.recent(signals.white, ends).astype(float)
        return np.sqrt(np.einsum("tp,tp->t", white, white) / white.shape[1])[:, None, None]
