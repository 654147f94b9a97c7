"""One detector on one simulated stream, and how it fares against the known change."""

from collections.abc import Iterator

import numpy as np

from corrcusum.core.events import Step
from corrcusum.core.names import numbered
from corrcusum.core.results import Row
from corrcusum.core.rows import Rows
from corrcusum.engine.batch_watch import BatchWatch
from corrcusum.engine.explainer import Explainer
from corrcusum.engine.row_watch import WhiteWatch
from corrcusum.engine.stage import Findings, ScoredBatches, Stage, through
from corrcusum.engine.tally import Tally
from corrcusum.experiments.config.parts import Segment
from corrcusum.experiments.config.schema import DetectConfig, Run
from corrcusum.experiments.detectors.design import Contender, Design
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.base import BatchMethod


def normal_for(design: Design, segments: list[Segment]) -> Correlation:
    """Return what is no change to a detector: a first segment at its j0, or else the identity."""
    first = segments[0].correlation
    return first if first.j == design.j0 else Correlation()


def _first_changed_batch(design: Design, segments: list[Segment]) -> int | None:
    normal = normal_for(design, segments)
    batch = 1
    for segment in segments:
        if segment.correlation != normal:
            return batch
        batch += segment.batches
    return None


class Follower:
    """With `explains`, its alarms say what changed, as those on data do."""

    def __init__(self, config: DetectConfig, run: Run, contender: Contender, explains: bool):
        self.names = {"run": run.name, "detector": contender.name}
        self.order = contender.design.order
        self.tally = Tally()
        self._config = config
        self._colour = contender.colour
        self._change = _first_changed_batch(contender.design, config.segments_of(run))
        self._false_alarms = 0
        self._delay: int | None = None
        self._peak = 0.0  # of the statistic, since the change
        self._gain = 0.0  # the sum of its increments since then

        method = contender.design.build(config.p)
        columns = numbered(config.p)
        self._watch: BatchWatch | WhiteWatch
        if isinstance(method, BatchMethod):
            self._watch = BatchWatch(method, columns, config.restart)
        else:
            self._watch = WhiteWatch(method.chosen_threshold(), config.n, columns)
        self._line: list[Stage] = [self._watch, self.tally]
        if explains and not config.scenario.is_model:
            explainer = Explainer(columns, config.n, True, None)
            explainer.every = False
            self._line.insert(1, explainer)

    def follow(self, scores: Scores) -> Iterator[Findings]:
        """Take the next batches."""
        n = self._config.n
        count = len(scores.u) * n
        values = np.empty((count, 0)) if scores.rows is None else scores.rows.reshape(count, -1)
        rows = Rows(values, None, self.tally.batches * n + 1)
        block = rows if isinstance(self._watch, WhiteWatch) else ScoredBatches(rows, scores)
        for found in through(self._line, block):
            for step in found.steps:
                self._note(step)
            yield found

    def summary(self) -> Row:
        batches = self.tally.batches
        change = self._change
        return self.names | {
            "source": self._config.source,
            "threshold": self._watch.threshold,
            "batches": batches,
            "alarms": self.tally.alarms,
            "false_alarms": self._false_alarms,
            "change_batch": change,
            "delay": self._delay,
            "drift": self._gain / (batches - change + 1) if change else None,
            "peak": self._peak if change else None,
            "colour": self._colour,
        }

    def _note(self, step: Step) -> None:
        if self._change is None or step.batch < self._change:
            self._false_alarms += bool(step.alarm)
            return
        self._peak = max(self._peak, step.w)
        self._gain += step.llr
        if self._delay is None and step.w > self._watch.threshold:
            self._delay = step.batch - self._change + 1
