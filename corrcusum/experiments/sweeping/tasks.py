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

_SHARING = "robust", "adaptive", "nonparametric", "pairs", "auto"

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
        """Arms that agree in this share their paths, and so each one's numbers depend on all.

        Only the paper's own methods do, since released configs must keep their numbers. Any other
        is worked on alone, so that its work is kept whatever comes and goes beside it.
        """
        shares = self.settings.method in _SHARING and not (
            self.settings.plugin or self.settings.reference
        )
        return (self.reads,) if shares else (self,)

    def identity(self) -> tuple[object, ...]:
        plugin = self.settings.plugin
        return self, plugin and plugin.identity(self.settings.options)


@dataclass(frozen=True)
class Task:
    """Its repr is in the key of its kept outcome, so that must have all that makes a difference."""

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
    pool: tuple[int, int, int] | None  # its size, and which of how many parts of it is used
    is_paired: bool  # whether each path has random numbers of its own
    lists_paths: bool  # whether its outcome has every path's run length
    # The rest follows from those.
    regimes: tuple[Regime, ...] = field(repr=False, compare=False)  # of the course's stretches
    before: Regime | None = field(repr=False, compare=False)  # of the arms' truth
    after: Regime | None = field(repr=False, compare=False)
    mfa: float = field(repr=False, compare=False)  # the longest that its arms are likely to have
    has_change: bool = field(repr=False, compare=False)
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
        parts = [self.scenario, *self.arms, *self.regimes, self.before, self.after]
        return self, [part and part.identity() for part in parts]

    @property
    def has_rows(self) -> bool:
        return not (self.scenario.is_model or self.pool)
