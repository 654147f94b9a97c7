"""The paper's non-parametric rival, which adds V - (m0 + m1) / 2."""

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.base import refuse_a_fall
from corrcusum.paper.methods.cusum import Cusum
from corrcusum.paper.methods.given import NOTHING, Given
from corrcusum.paper.settings import Settings
from corrcusum.paper.theory.law import VLaw, tabled_v_from_u
from corrcusum.paper.theory.markov import markov_run_length, markov_threshold


class NonParametric(Cusum):
    """Unless they are given, m0 and m1 are the model's means of V at levels j0 and j_bar."""

    parameters = ("j_bar", "j0", "m0", "m1")
    has_formula = True

    def __init__(self, settings: Settings, p: int, given: Given = NOTHING) -> None:
        super().__init__(settings, p, given)
        m0 = settings.m0 or VLaw(settings.batch_size, p, settings.j0).mean()
        m1 = settings.m1 or VLaw(settings.batch_size, p, settings.j_bar).mean()
        if m1 <= m0:
            raise InputError(f"m1 ({m1:.4f}) must be above m0 ({m0:.4f})")
        self.reference = (m0 + m1) / 2

    @classmethod
    def check(cls, settings: Settings, p: int | None = None) -> None:
        super().check(settings, p)
        refuse_a_fall(settings)

    def evidence(self, scores: Scores) -> Floats:
        # Going back from u gives V itself on complete white data, and with gaps or a baseline
        # the V that would be as rare there. So the reference value stays valid.
        return tabled_v_from_u(scores.u, self.settings.batch_size, self.p) - self.reference

    def tight_threshold(self, mfa: float) -> float:
        normal = self.settings.j0
        if VLaw(self.settings.batch_size, self.p, normal).mean() >= self.reference:
            raise InputError(
                f"(m0 + m1) / 2 = {self.reference:.4f} is not above the mean of V before a "
                "change, so the statistic would climb with no change"
            )
        step = (1 - self.reference) / 2
        return markov_threshold(mfa, lambda threshold: self.run_length(threshold, normal), step)

    def run_length(self, threshold: float, j: float) -> float:
        law = VLaw(self.settings.batch_size, self.p, j)
        return markov_run_length(threshold, lambda z: np.subtract(1, law.cdf(z + self.reference)))
