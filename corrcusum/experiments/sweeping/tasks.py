"""A task: a few paths, with all that is needed to simulate them anywhere."""

from dataclasses import dataclass, field
from typing import Any

from corrcusum.experiments.detectors.design import Design
from corrcusum.experiments.plugins.plugin import Plugin
from corrcusum.experiments.simulation.course import Course
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.source import ROWS, UNIT_COLUMNS

# What a task's paths are for. Each purpose has random numbers of its own.
MEASURING = "paths"
PILOT = "pilot"
CALIBRATING = "calibration"

Outcome = list[Any]  # for each arm: `paths.py` says what, and it is all JSON


@dataclass(frozen=True)
class Arm:
    """A detector with the rising thresholds at which it is measured."""

    design: Design
    thresholds: tuple[float, ...] = ()
    horizons: tuple[int, ...] = ()  # in a pilot, the batches by which its peak is noted

    @property
    def reads(self) -> int:
        """What it needs of a batch. Arms that read the same share their paths."""
        method = self.design.method_class
        if method.needs_only_rows:
            return ROWS
        return UNIT_COLUMNS if method.needs_columns else self.design.order


@dataclass(frozen=True)
class Task:
    purpose: str
    scenario: Scenario
    course: Course
    change_at: int  # the batch from which run lengths count
    arms: tuple[Arm, ...]
    max_batches: int  # from then on
    seed: int
    first_path: int
    paths: int
    # The rest follows from those.
    regimes: tuple[Regime, ...] = field(repr=False, compare=False)  # of the course's stretches
    expected_batches: float = field(repr=False, compare=False)  # of each path
    cost: float = field(repr=False, compare=False)  # roughly, in any unit

    @property
    def plugins(self) -> list[Plugin]:
        found = [self.scenario.plugin]
        found += [correlation.plugin for correlation in self.course.correlations]
        found += [arm.design.plugin for arm in self.arms]
        return [plugin for plugin in found if plugin]

    def identity(self) -> tuple[object, ...]:
        """Return all that its outcome depends on, the user's own code and matrices included."""
        code = [plugin.record() for plugin in self.plugins]
        return self, code, [regime.fingerprint for regime in self.regimes]
