"""Evidence of a jolt to the whole machine: a row that is unlike the one before."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence, Margins
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals
from corrcusum.core.arrays import Floats, Ints


class Shock(Evidence):
    """The score is the root mean square of a row's white innovations: its Mahalanobis length."""

    tag = "shock"
    windows = (1,)
    floors = (1.5,)
    margins = Margins(for_noise=2.5, widest=8.0)
    stride = 1
    by_column = False

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        white = self.recent(signals.white, ends).astype(float)
        mean_squares = np.einsum("tp,tp->t", white, white) / white.shape[1]
        return np.sqrt(mean_squares)[:, None, None]
