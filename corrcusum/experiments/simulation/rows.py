"""The rows of some paths: Gaussian, with heavy tails or memory, recorded or a plug-in's."""

from collections.abc import Sequence
from copy import copy
from itertools import compress
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats, Mask, as_real_array
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.recording import Blocks
from corrcusum.experiments.simulation.scenario import Scenario


class BuiltInRows:
    def __init__(
        self,
        scenario: Scenario,
        rng: np.random.Generator,
        scale_rng: np.random.Generator | None = None,
    ) -> None:
        """The scales of t rows come from `rng` too, unless they are given a generator."""
        self._scenario = scenario
        self._rng = rng
        self._scale_rng = scale_rng or rng
        self._blocks: Blocks | None = None
        self._last_rows: Floats | None = None  # of each path, if they have memory

    def keep(self, paths: Mask) -> None:
        if self._last_rows is not None:
            self._last_rows = self._last_rows[paths]
        if self._blocks:
            self._blocks.keep(paths)

    def draw(self, regime: Regime, steps: int, paths: int) -> Floats:
        """Return rows in shape (steps, paths, n, p)."""
        scenario = self._scenario
        if regime.recording:
            if not (self._blocks and self._blocks.recording is regime.recording):
                self._blocks = Blocks(regime.recording, regime.block, paths)
            recorded = self._blocks.draw(steps * scenario.n, self._rng)
            return recorded.reshape(paths, steps, scenario.n, -1).swapaxes(0, 1)
        rows = self._rng.standard_normal((steps * paths * scenario.n, scenario.p))
        if regime.mixing is not None:
            regime.mixing.mix(rows)
        if scenario.t_df is not None:
            rows *= np.sqrt(
                scenario.t_df / self._scale_rng.chisquare(scenario.t_df, (len(rows), 1))
            )
        rows = rows.reshape(steps, paths, scenario.n, scenario.p)
        if scenario.ar:
            self._add_memory(rows)
        return rows

    def _add_memory(self, innovations: Floats) -> None:
        """Turn innovations, in place, into AR(1) columns of the same variance."""
        ar = self._scenario.ar
        last = self._last_rows
        for batches in innovations:
            for rows in batches.transpose(1, 0, 2):  # one row of each path
                if last is not None:
                    rows *= np.sqrt(1 - ar**2)
                    rows += ar * last
                last = rows
        self._last_rows = None if last is None else last.copy()


class PairedRows:
    """Each path has a generator of its own, so its rows are the same whoever watches it."""

    def __init__(self, scenario: Scenario, rngs: Sequence[np.random.Generator]) -> None:
        self._paths = [
            PluggedRows(scenario, rng, 1)
            if scenario.plugin
            else BuiltInRows(scenario, *rng.spawn(2))
            for rng in rngs
        ]

    def keep(self, paths: Mask) -> None:
        self._paths = list(compress(self._paths, paths))

    def draw(self, regime: Regime, steps: int, paths: int) -> Floats:
        return np.concatenate([path.draw(regime, steps, 1) for path in self._paths], axis=1)


class PluggedRows:
    """Each path has an instance of the registered class, with random numbers of its own."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator, paths: int) -> None:
        assert scenario.plugin
        self._plugin = scenario.plugin
        self._shape = scenario.n, scenario.p
        self._instances = [
            self._plugin.call(scenario.options, *self._shape, own) for own in rng.spawn(paths)
        ]
        self._covariances: dict[Regime, Floats] = {}

    def keep(self, paths: Mask) -> None:
        self._instances = list(compress(self._instances, paths))

    def draw(self, regime: Regime, steps: int, paths: int) -> Floats:
        """Return rows in shape (steps, paths, n, p)."""
        covariance = self._covariance_of(regime)
        rows = np.empty((steps, paths, *self._shape))
        for path, instance in enumerate(self._instances):
            with self._plugin.blamed():  # each is copied, since it may be filled again
                batches = [copy(instance.batch(covariance)) for _ in range(steps)]
            rows[:, path] = [self._checked(batch) for batch in batches]
        if not np.isfinite(rows).all():
            raise self._plugin.fault("returned rows with NaN or an infinity in them")
        return rows

    def _covariance_of(self, regime: Regime) -> Floats:
        """It is the same array for as long as it holds, so that a plug-in can keep its root."""
        if regime not in self._covariances:
            covariance = regime.covariance(self._shape[1])
            covariance.flags.writeable = False  # all the paths share it
            self._covariances[regime] = covariance
        return self._covariances[regime]

    def _checked(self, batch: Any) -> Floats:
        rows = as_real_array(batch)
        if rows is None or rows.shape != self._shape:
            found = f"{batch!r:.40}" if rows is None else f"shape {rows.shape}"
            wanted = f"numbers in shape {self._shape}"
            raise self._plugin.fault(f"returned {found}, but batch must return {wanted}")
        return rows
