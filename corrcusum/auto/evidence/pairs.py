"""Evidence that two columns have come together or apart.

Either way their whitened innovations are now correlated, which `pair_cusums` looks for.
"""

import numpy as np

from corrcusum.auto.evidence.base import Crossing, Evidence, Margins
from corrcusum.auto.evidence.pair_cusums import DESIGNS, STEP_ROWS, SUM, PairCusums
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints

_PAST_STEPS = 5  # a CUSUM that is lower than it was this long ago is running down after a change


class PairCorrelation(Evidence):
    """The score is 1 plus the highest CUSUM. Its two "windows" are the two designs of CUSUM.

    A CUSUM cannot step back. So `leaders` has each design's leading pair at the last _PAST_STEPS
    steps that were committed, and then at any that have been looked at but not yet committed.
    """

    tag = "pairs"
    windows = (STEP_ROWS, STEP_ROWS)
    floors = (9.0, 9.0)
    margins = Margins(for_noise=1.6, widest=5.0)
    stride = STEP_ROWS
    by_column = False

    def __init__(self) -> None:
        self.cusums: PairCusums | None = None
        self.leaders: Floats = np.zeros((_PAST_STEPS, len(DESIGNS), 3))

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        p = signals.white.shape[1]
        if not 2 <= p <= limits.PAIRS_COLUMNS:
            return np.zeros((len(ends), len(DESIGNS), 1))
        if self.cusums is None:
            self.cusums = PairCusums(p)
        steps_ahead = len(self.leaders) - _PAST_STEPS
        new_ends = ends[steps_ahead:]
        if len(new_ends):
            leaders_by_row = self.cusums.run(
                self.fresh_white(signals, new_ends),
                unwatched=fit.autoregression.tied,
                tolerant=fit.autoregression.drifts_under_noise(),
            )
            self.leaders = np.concatenate(
                [self.leaders, leaders_by_row[STEP_ROWS - 1 :: STEP_ROWS]]
            )
        sums = self.leaders[: _PAST_STEPS + len(ends), :, SUM, None]
        now = sums[_PAST_STEPS:]
        earlier = sums[:-_PAST_STEPS]
        return 1 + np.where(now >= earlier, now, 0)

    def commit(self, count: int) -> None:
        if self.cusums is not None:
            self.leaders = self.leaders[count:]

    def crossing(self, score: float, window: int, column: int, strength: float) -> Crossing:
        assert self.cusums is not None
        pair, age = self.cusums.pair_and_age(self.leaders[_PAST_STEPS - 1, window])
        return Crossing(self.tag, strength, age, None, [pair])
