"""`auto` on the contract that every detector keeps.

With no reference it takes the rows to be white noise, and runs `evidence/white.py`. With one, each
path of a sweep learns it as a baseline. A single stream with a baseline has incidents and words
too, so there the engine drives the same scorer itself, in `auto_watch.py`.
"""

import math
from collections.abc import Sequence

import numpy as np

from corrcusum.auto.evidence.white import WhiteScanner
from corrcusum.auto.incidents.threshold import rows_at
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.scoring.scorer import Scorer
from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.names import Name, numbered
from corrcusum.core.notes import hushed
from corrcusum.core.rows import Rows
from corrcusum.paper.baseline.screening import varying_columns
from corrcusum.paper.methods.base import State
from corrcusum.paper.methods.by_row import Followed, Location, RowMethod

_ROWS_AT_ONCE = 128


class Auto(RowMethod):
    """Its state is one scanner for each path, or with a reference one scorer.

    Its statistic is log(1 + the longest MFA at which a row raises an alarm).
    """

    has_formula = True
    keeps_pairs = True
    models_machines = True

    @classmethod
    def screened(cls, reference: Floats, names: Sequence[Name]) -> Ints:
        return varying_columns(reference, names)

    def tight_threshold(self, mfa: float) -> float:
        return math.log1p(mfa)

    def start(self, paths: tuple[int, ...] = (1,)) -> State:
        if self.given.reference is not None:
            return (np.array(list(map(self._learned, self.given.reference)), dtype=object),)
        scanners = [WhiteScanner(self.p, self.settings.batch_size) for _ in range(*paths)]
        return (np.array(scanners, dtype=object),)

    def judge(self, state: State, rows: Floats) -> tuple[State, Floats]:
        judge = self._as_white if self.given.reference is None else self._by_baseline
        return state, np.array(list(map(judge, state[0], rows)))

    def follow(self, state: State, rows: Floats, threshold: float) -> Followed:
        """The scanner stops at a crossing by itself, and always starts again."""
        statistic, crossing = state[0][0].scan(rows, threshold)
        return Followed(state, statistic, crossing and Location(crossing.age, crossing.pairs))

    def to_arrays(self, state: State) -> State:
        return state[0][0].to_arrays()

    def from_arrays(self, arrays: State) -> State:
        state = self.start()
        state[0][0].restore(arrays)
        return state

    def _as_white(self, scanner: WhiteScanner, rows: Floats) -> Floats:
        parts = np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)
        return np.concatenate([scanner.scan(part, math.inf).statistic for part in parts])

    def _learned(self, reference: Floats) -> Scorer:
        scorer = Scorer(Normal(numbered(self.p), {}, False))
        with hushed():
            scorer.learn(Rows(reference, first=1 - len(reference)), joined=False)
        return scorer

    def _by_baseline(self, scorer: Scorer, values: Floats) -> Floats:
        rows = Rows(values, first=scorer.normal.now + 1)
        strengths: list[float] = []
        with hushed():
            while len(strengths) < len(rows):
                for scored in scorer.scan(rows.part(len(strengths))):
                    strengths += scored.strength.tolist()
        return np.log1p(rows_at(np.array(strengths)) / self.settings.batch_size)
