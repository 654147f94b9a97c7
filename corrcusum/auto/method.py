"""The method that needs no choices: evidence about columns, pairs and the whole, at every row."""

import math

import numpy as np

from corrcusum.auto.evidence.white import WhiteScanner
from corrcusum.core.arrays import Floats
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.base import Method, State


class Auto(Method):
    """Its work is in `evidence/`. On one stream the engine drives that itself."""

    needs_columns = by_row = True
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
            parts = [
                scanner.scan(x, math.inf)[0] for x in np.array_split(rows, len(rows) // 128 + 1)
            ]
            statistic[:, path] = (
                np.nan_to_num(np.concatenate(parts)).reshape(len(evidence), -1).max(axis=1)
            )
        return state, statistic
