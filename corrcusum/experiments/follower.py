"""One detector on one simulated stream, and how it fares against the known change."""

import math
from collections.abc import Iterator

import numpy as np

from corrcusum.core.events import Step
from corrcusum.core.names import numbered
from corrcusum.core.results import Row
from corrcusum.core.rows import Rows
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.batch_watch import BatchWatch
from corrcusum.engine.explainer import Explaining
from corrcusum.engine.line import Plan, assemble
from corrcusum.engine.stage import Findings, ScoredBatches, Stage, through
from corrcusum.engine.tally import Tally
from corrcusum.engine.watch import Watch
from corrcusum.experiments.config.schema import DetectConfig, Run
from corrcusum.experiments.contender import Contender
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Source
from corrcusum.experiments.truth import draw_reference, given_to
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.settings import Settings


def _first_changed_batch(config: DetectConfig, run: Run, settings: Settings) -> int | None:
    normal = config.normal_for(run, settings)
    batch = 1
    for segment in config.segments_of(run):
        if segment.correlation != normal:
            return batch
        batch += segment.batches
    return None


def _line_for(config: DetectConfig, run: Run, settings: Settings, regimes: Regimes) -> list[Stage]:
    """Return the line that data would get, with the detector's reference as its baseline."""
    scenario = config.scenario
    columns = numbered(config.p)
    before, after = regimes.of_truth(config.truth_for(run, settings), scenario)
    baseline = None
    if before and settings.reference:
        source = Source(scenario, generator(config.seed, "reference", run.name, scenario))
        baseline = BaselineModel.from_rows(
            draw_reference(source, before, settings.reference)[0], columns
        )
    rng = generator(config.seed, "detector", run.name)
    given = given_to(settings, scenario, before, after, None, rng)
    return assemble(Plan(settings, restart=config.restart, given=given), columns, baseline)


class Follower:
    """With `explains`, its alarms say what changed, as those on data do."""

    def __init__(
        self, config: DetectConfig, run: Run, contender: Contender, regimes: Regimes, explains: bool
    ) -> None:
        settings = contender.settings
        self.names = {"run": run.name, "detector": contender.name}
        self.order = settings.order
        self._config = config
        self._colour = contender.colour
        self._change = _first_changed_batch(config, run, settings)
        self._false_alarms = 0
        self._delay: int | None = None
        self._delay_rows: int | None = None
        self._peak = -math.inf  # of the statistic, since the change
        self._gain = 0.0  # the sum of its increments since then

        line = _line_for(config, run, settings, regimes)
        self._watch = next(stage for stage in line if isinstance(stage, Watch))
        self._tally = next(stage for stage in line if isinstance(stage, Tally))
        for stage in line:
            if isinstance(stage, Explaining):
                stage.every = False
        if not explains or config.scenario.is_model:
            line = [
                stage for stage in line if stage is self._watch or not isinstance(stage, Explaining)
            ]
        # With no baseline the source has done the earlier stages' work, once for all detectors.
        self._line = line if settings.reference else line[line.index(self._watch) :]

    def follow(self, scores: Scores) -> Iterator[Findings]:
        """Take the next batches."""
        n = self._config.n
        count = len(scores.u) * n
        values = np.empty((count, 0)) if scores.rows is None else scores.rows.reshape(count, -1)
        rows = Rows(values, None, self._tally.batches * n + 1)
        block = ScoredBatches(rows, scores) if isinstance(self._line[0], BatchWatch) else rows
        for found in through(self._line, block):
            self._note_alarms(found)
            for step in found.steps:
                self._note(step)
            yield found

    def summary(self) -> Row:
        batches = self._tally.batches
        change = self._change
        return self.names | {
            "source": self._config.source,
            "threshold": self._watch.threshold,
            "batches": batches,
            "alarms": self._tally.alarms,
            "false_alarms": self._false_alarms,
            "change_batch": change,
            "delay": self._delay,
            "drift": self._gain / (batches - change + 1) if change else None,
            "peak": self._peak if change else None,
            "colour": self._colour,
            "delay_rows": self._delay_rows,
        }

    def _note_alarms(self, found: Findings) -> None:
        if self._change is None or self._delay_rows is not None:
            return
        rows_before = (self._change - 1) * self._config.n
        later = [alarm.row - rows_before for alarm in found.alarms if alarm.row > rows_before]
        self._delay_rows = min(later, default=None)

    def _note(self, step: Step) -> None:
        if self._change is None or step.batch < self._change:
            self._false_alarms += bool(step.alarm)
            return
        self._peak = max(self._peak, step.w)
        self._gain += step.llr
        if self._delay is None and step.w > self._watch.threshold:
            self._delay = step.batch - self._change + 1
            # With no restarts it may have been above since before the change, with no new alarm.
            self._delay_rows = self._delay_rows or self._delay * self._config.n
