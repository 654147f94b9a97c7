"""A task: a few paths, with all that is needed to simulate them anywhere."""

from dataclasses import dataclass, field
from typing import Any

from corrcusum.core.plugins.plugin import Plugin
from corrcusum.engine.registry.methods import (
    class_of,
)
from corrcusum.experiments.simulation.course import Course
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.source import ROWS, UNIT_COLUMNS
from corrcusum.experiments.truth import Truth
from corrcusum.paper.methods.base import Reads
from corrcusum.paper.settings import Settings

# What a task's paths are for. Each purpose has random numbers of its own.
MEASURING = "paths"
PILOT = "pilot"
CALIBRATING = "calibration"

Outcome = list[Any]  # for each arm: `paths.py` says what, and it is all JSON


@dataclass(frozen=True)
class Arm:
    """A detector with the rising thresholds at which it is measured."""

    settings: Settings
    truth: Truth
    thresholds: tuple[float, ...] = ()
    horizons: tuple[int, ...] = ()  # in a pilot, the batches by which its peak is noted

    @property
    def reads(self) -> int:
        """What it needs of a batch."""
        method = class_of(self.settings)
        if self.settings.reference:
            return ROWS
        if method.keeps_pairs or method.reads == Reads.UNIT_COLUMNS:  # these come with their rows
            return UNIT_COLUMNS
        return self.settings.order if method.reads == Reads.U else ROWS

    @property
    def team(self) -> tuple[object, ...]:
        """Arms that agree in this share their paths."""
        return self.reads, self.settings.reference, self.truth.after


@dataclass(frozen=True)
class Task:
    purpose: str
    scenario: Scenario
    course: Course
    change_at: int  # the batch from which run lengths count
    arms: tuple[Arm, ...]
    max_batches: int  # from then on
    seed: int
    draw: int  # of the random covariances
    first_path: int
    paths: int
    # The rest follows from those.
    regimes: tuple[Regime, ...] = field(repr=False, compare=False)  # of the course's stretches
    before: Regime | None = field(repr=False, compare=False)  # of the arms' truth
    after: Regime | None = field(repr=False, compare=False)
    expected_batches: float = field(repr=False, compare=False)  # of each path
    cost: float = field(repr=False, compare=False)  # roughly, in any unit

    @property
    def plugins(self) -> list[Plugin]:
        found = [self.scenario.plugin]
        found += [correlation.plugin for correlation in self.course.correlations]
        found += [arm.settings.plugin for arm in self.arms]
        found += [each.plugin for arm in self.arms for each in arm.truth.correlations]
        return [plugin for plugin in found if plugin]

    def identity(self) -> tuple[object, ...]:
        """Return all that its outcome depends on, the user's own code and matrices included."""
        code = [plugin.record() for plugin in self.plugins]
        regimes = [*self.regimes, self.before, self.after]
        return self, code, [regime and regime.fingerprint for regime in regimes]
