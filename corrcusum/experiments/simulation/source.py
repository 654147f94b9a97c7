"""Batches for one path or many, from rows or from the model law."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.errors import InputError
from corrcusum.experiments.progress import progress_bar
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.rows import BuiltInRows, PairedRows, PluggedRows
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.paper.correlation.maximum import batches_per_block
from corrcusum.paper.correlation.scoring import Scores, score
from corrcusum.paper.correlation.unit import unit_columns
from corrcusum.paper.theory.law import v_from_u

# What a method reads of a batch is the order of its V, or else one of these.
UNIT_COLUMNS = 0
ROWS = -1


class Source:
    """Independent paths, drawn in step. Results run over time first, then over paths."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator, paths: int = 1) -> None:
        self.scenario = scenario
        self.paths = paths
        self._rng = rng
        self._rows: BuiltInRows | PluggedRows | PairedRows = (
            PluggedRows(scenario, rng, paths) if scenario.plugin else BuiltInRows(scenario, rng)
        )

    @classmethod
    def of_paired(cls, scenario: Scenario, rngs: Sequence[np.random.Generator]) -> "Source":
        """Make one whose paths each have a generator of their own."""
        source = cls(scenario, rngs[0], 0)
        source.paths = len(rngs)
        source._rows = PairedRows(scenario, rngs)
        return source

    def keep(self, paths: Mask) -> None:
        """Go on with only some of the paths."""
        self.paths = int(paths.sum())
        self._rows.keep(paths)

    def batches(self, regime: Regime, steps: int) -> Floats:
        """Return rows, in shape (steps * paths, n, p)."""
        rows = self._rows.draw(regime, steps, self.paths)
        return rows.reshape(-1, self.scenario.n, self.scenario.p)

    def scores(self, regime: Regime, steps: int, reads: Collection[int]) -> dict[int, Scores]:
        """Draw batches, and score the same ones in each of the ways that are read."""
        if self.scenario.is_model:
            assert regime.j is not None
            u = np.log(1 - self._rng.random(steps * self.paths))  # faster than rng.exponential
            u *= -1 / regime.j
            return dict.fromkeys(reads, Scores(u))

        if regime.pool is not None:
            places = self._rng.integers(regime.pool.shape[1], size=steps * self.paths)
            return dict.fromkeys(reads, Scores(*regime.pool.take(places, axis=1)))

        rows = self.batches(regime, steps)
        unscored = Scores(np.full(len(rows), np.nan), rows=rows)
        if set(reads) == {ROWS}:
            return {ROWS: unscored}
        unit, usable = unit_columns(rows)
        scored = dict.fromkeys(reads, replace(unscored, unit=unit))
        for order in set(reads) - {UNIT_COLUMNS, ROWS}:
            scored[order] = replace(score(unit, usable, order), rows=rows)
            if self.scenario.plugin and np.isnan(scored[order].u).any():
                raise self.scenario.plugin.fault("gave a batch in which too few columns vary")
            if regime.recording and np.isnan(scored[order].u).any():
                raise InputError(f"{regime.recording.path}: in some batches too few columns vary")
        return scored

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
        """Return V and u for that many batches."""
        v, u = [], []
        with progress_bar(total=batches, unit="batch", delay=3) as bar:
            for steps in self.blocks(batches):
                bar.update(steps)
                scores = self.with_v(self.scores(regime, steps, [1])[1])
                assert scores.v is not None
                v.append(scores.v)
                u.append(scores.u)
        return np.concatenate(v), np.concatenate(u)
