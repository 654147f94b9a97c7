"""A method that reads whitened batches, on many paths that each have a baseline of their own."""

from dataclasses import dataclass

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.names import numbered
from corrcusum.core.notes import hushed
from corrcusum.core.rows import Rows
from corrcusum.engine.preparing import Selector, scoring_stages
from corrcusum.engine.stage import Stage, through
from corrcusum.paper.baseline.batch_fit import BatchFit
from corrcusum.paper.methods.base import Method, Reads, State
from corrcusum.paper.methods.given import Given


@dataclass
class _Path:
    stages: list[Stage]  # that score its rows, as they would a user's
    method: Method
    state: State


class Baselined(Method):
    """It runs the `inner` method on each path, with that path's reference as the baseline."""

    reads = Reads.ROWS

    def __init__(self, inner: Method, given: Given) -> None:
        self._inner = inner
        self.settings = inner.settings
        self.p = inner.p
        self.given = given

    def start(self, paths: tuple[int, ...] = ()) -> State:
        assert self.given.reference is not None
        with hushed():  # or each path would say the same
            return (np.array([self._path(own) for own in self.given.reference], dtype=object),)

    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        with hushed():
            by_path = [self._run_path(*pair) for pair in zip(state[0], evidence.swapaxes(0, 1))]
        return state, np.hstack(by_path)

    def _path(self, reference: Floats) -> _Path:
        settings = self.settings
        fit = BatchFit.learn(reference, numbered(self.p), settings.batch_size)
        p = len(fit.used)
        stages = [Selector(fit.used, self.p), *scoring_stages(settings, numbered(p), fit)]
        method = type(self._inner)(settings, p, Given(held_out=fit.held_out))
        return _Path(stages, method, method.start((1,)))

    def _run_path(self, path: _Path, batches: Floats) -> Floats:
        statistics = []
        for scored in through(path.stages, Rows(batches.reshape(-1, self.p))):
            evidence = path.method.evidence(scored.scores)
            path.state, statistic = path.method.run(path.state, evidence[:, None])
            statistics.append(statistic)
        return np.vstack(statistics)
