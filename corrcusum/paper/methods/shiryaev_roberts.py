"""A weighted mean of Shiryaev-Roberts statistics R = (R + 1) LR, one for each possible change.

Before a change the mean grows by at most 1 a batch on average, however its parts depend on one
another. So an alarm when it passes β has an MFA of at least β. The statistic is log(1 + mean),
which starts at 0 like a CUSUM.
"""

import math
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.paper.methods.by_batch import BatchMethod
from corrcusum.paper.settings import Settings

# Caps on log LR and on R keep the product finite. Lowering either only delays an alarm.
MOST_LOG_RATIO = 100.0
MOST_R = 1e250


def accumulate(r: Floats, ratio: Floats) -> None:
    r += 1
    r *= ratio


def statistic(r: Floats, mean: Floats) -> Floats:
    if mean.max() > 1e150:  # only a run that does not restart gets here
        np.minimum(r, MOST_R, out=r)
    return np.log1p(mean + 1e-300)  # never exactly 0: the past is not forgotten


class ShiryaevRoberts(BatchMethod):
    has_formula = True
    is_likelihood_ratio = True

    @classmethod
    def check(cls, settings: Settings, p: int | None = None) -> None:
        super().check(settings, p)
        if (settings.threshold or 0) > 500:
            raise InputError(f"the {settings.method} method takes a threshold of at most 500")

    def safe_threshold(self, mfa: float) -> float:
        return math.log1p(mfa)

    def increment(self, evidence: Any, before: float, after: float) -> float:
        return after + math.log(-math.expm1(-after)) - before
