"""The paper's test. With j_bar above the true level it is the paper's non-robust test."""

from corrcusum.core.arrays import Floats
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.cusum import Cusum
from corrcusum.paper.theory.likelihood import log_likelihood_ratio
from corrcusum.paper.theory.run_length import least_threshold, mean_run_length


class Robust(Cusum):
    parameters = ("j_bar", "order")

    def evidence(self, scores: Scores) -> Floats:
        return log_likelihood_ratio(scores.u, self.settings.j_bar)

    def tight_threshold(self, mfa: float) -> float:
        return least_threshold(mfa, self.settings.j_bar)

    def run_length(self, threshold: float, j: float) -> float:
        return mean_run_length(threshold, self.settings.j_bar, j)
