"""Batches for one path or many, from vectors or from the model law."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from corrcusum.core.arrays import Floats, Mask
from corrcusum.experiments.simulation.covariance import Mixing
from corrcusum.paper.correlation.maximum import batches_per_block
from corrcusum.paper.correlation.scoring import Scores, score
from corrcusum.paper.correlation.unit import unit_columns
from corrcusum.paper.theory.law import v_from_u


@dataclass(frozen=True)
class Scenario:
    """What a stream is like apart from its correlation."""

    n: int
    p: int
    source: str = "vectors"  # or "model"
    t_df: float | None = None
    ar: float = 0.0


@dataclass(frozen=True)
class Regime:
    """A stretch of a stream: its level for the model law, and its covariance for vectors."""

    j: float | None = 1.0
    mixing: Mixing | None = None


class Source:
    """Independent paths, drawn in step. Results run over time first, then over paths."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator, paths: int = 1) -> None:
        self.scenario, self.rng, self.paths = scenario, rng, paths
        self._last_rows: Floats | None = None

    def keep(self, paths: Mask) -> None:
        self.paths = int(paths.sum())
        if self._last_rows is not None:
            self._last_rows = self._last_rows[paths]

    def batches(self, regime: Regime, steps: int) -> Floats:
        """Rows, with shape (steps * paths, n, p)."""
        n, p, t_df = self.scenario.n, self.scenario.p, self.scenario.t_df
        rows = self.rng.standard_normal((steps * self.paths * n, p))
        if regime.mixing is not None:
            regime.mixing.mix(rows)
        if t_df is not None:
            rows *= np.sqrt(t_df / self.rng.chisquare(t_df, (len(rows), 1)))
        if self.scenario.ar:
            self._add_memory(rows.reshape(steps, self.paths, n, p))
        return rows.reshape(-1, n, p)

    def scores(self, regime: Regime, steps: int, orders: Collection[int]) -> dict[int, Scores]:
        """The same batches, scored at each order. Order 0 has the unit columns and no V."""
        if self.scenario.source == "model":
            assert regime.j is not None
            u = np.log(1 - self.rng.random(steps * self.paths))  # faster than rng.exponential
            u *= -1 / regime.j
            return dict.fromkeys(orders, Scores(u))
        rows = self.batches(regime, steps)
        unit, usable = unit_columns(rows)
        unscored = Scores(np.full(len(unit), np.nan), unit=unit, rows=rows)
        return {k: replace(score(unit, usable, k), rows=rows) if k else unscored for k in orders}

    def blocks(self, batches: int) -> Iterator[int]:
        """Cut a number of batches into steps that stay in cache."""
        step = batches_per_block(self.scenario.n, self.scenario.p)
        return (min(step, batches - start) for start in range(0, batches, step))

    def with_v(self, scores: Scores) -> Scores:
        """Add V to draws from the model law, which leave it out because it is slow."""
        if scores.v is not None:
            return scores
        return Scores(scores.u, v_from_u(scores.u, self.scenario.n, self.scenario.p))

    def sample(self, regime: Regime, batches: int) -> tuple[Floats, Floats]:
        """V and u for that many batches."""
        v, u = [], []
        with tqdm(total=batches, unit="batch", delay=3, leave=False, disable=None) as bar:
            for steps in self.blocks(batches):
                bar.update(steps)
                scores = self.with_v(self.scores(regime, steps, [1])[1])
                assert scores.v is not None
                v.append(scores.v)
                u.append(scores.u)
        return np.concatenate(v), np.concatenate(u)

    def _add_memory(self, innovations: Floats) -> None:
        """Turn (steps, paths, n, p) innovations into AR(1) columns of the same variance."""
        ar, last = self.scenario.ar, self._last_rows
        for batches in innovations:
            for rows in batches.transpose(1, 0, 2):
                if last is not None:
                    rows *= np.sqrt(1 - ar**2)
                    rows += ar * last
                last = rows
        self._last_rows = None if last is None else last.copy()
