"""`auto` as one of the paper's methods, so that sweeps can compare it with the others.

A sweep's rows are white noise with no baseline, so this runs `evidence/white.py`. On a single
stream the engine does not come here, but drives the scorer or the white scanner itself.
"""

import math

import numpy as np

from corrcusum.auto.evidence.white import WhiteScanner
from corrcusum.core.arrays import Floats
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.base import Method, State

_ROWS_AT_ONCE = 128


class Auto(Method):
    """Its state is one scanner for each simulated path."""

    needs_columns = True
    by_row = True
    is_likelihood_ratio = False

    def tight_threshold(self, mfa: float) -> float:
        return math.log1p(mfa)

    def evidence(self, scores: Scores) -> Floats:
        assert scores.rows is not None
        return scores.rows

    def start(self, paths: tuple[int, ...] = ()) -> State:
        scanners = [WhiteScanner(self.p, self.settings.batch_size) for _ in range(paths[0])]
        return (np.array(scanners, dtype=object),)

    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        """A batch's statistic is the highest of its rows'."""
        statistic = np.empty(evidence.shape[:2])
        for path, scanner in enumerate(state[0]):
            rows = evidence[:, path].reshape(-1, self.p)
            parts = np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)
            by_row = np.concatenate([scanner.scan(part, math.inf).statistic for part in parts])
            statistic[:, path] = np.nan_to_num(by_row).reshape(len(evidence), -1).max(axis=1)
        return state, statistic
