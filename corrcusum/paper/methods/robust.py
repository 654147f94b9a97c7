"""The paper's test. With j_bar above the true level it is the paper's non-robust test."""

import math

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.cusum import Cusum
from corrcusum.paper.theory.likelihood import log_likelihood_ratio
from corrcusum.paper.theory.markov import markov_run_length, markov_threshold
from corrcusum.paper.theory.run_length import least_threshold, mean_run_length


class Robust(Cusum):
    """Only the ratios of the levels to the normal one matter.

    With j_bar below the normal level it watches for a fall. Its increment is then bounded below and
    not above, so the exact run length does not apply, and a Markov chain stands in.
    """

    parameters = ("j_bar", "j0", "order")
    has_formula = True
    is_likelihood_ratio = True

    @property
    def _ratio(self) -> float:
        return self.settings.j_bar / self.settings.j0

    def evidence(self, scores: Scores) -> Floats:
        return log_likelihood_ratio(scores.u, self.settings.j_bar, self.settings.j0)

    def tight_threshold(self, mfa: float) -> float:
        if self._ratio > 1:
            return least_threshold(mfa, self._ratio)
        normal = self.settings.j0
        return markov_threshold(mfa, lambda threshold: self.run_length(threshold, normal), step=1)

    def run_length(self, threshold: float, j: float) -> float:
        level = j / self.settings.j0
        if self._ratio > 1:
            return mean_run_length(threshold, self._ratio, level)
        least_increment = math.log(self._ratio)
        rate = level / (1 - self._ratio)

        def survival(z: Floats) -> Floats:
            return np.exp(-rate * np.maximum(z - least_increment, 0))

        return markov_run_length(threshold, survival)
