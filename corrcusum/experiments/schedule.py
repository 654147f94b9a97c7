"""`detect CONFIG`: run detectors along simulated schedules of segments."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from tqdm import tqdm

from corrcusum.core import limits, results
from corrcusum.core.events import Alarm, Step
from corrcusum.core.names import numbered
from corrcusum.core.results import Row
from corrcusum.core.rows import Rows
from corrcusum.core.workers import Workers
from corrcusum.engine.batch_watch import BatchWatch
from corrcusum.engine.explainer import Explainer
from corrcusum.engine.row_watch import WhiteWatch
from corrcusum.engine.stage import Findings, ScoredBatches, Stage, through
from corrcusum.engine.tally import Tally
from corrcusum.experiments.config.parts import Segment
from corrcusum.experiments.config.schema import Contender, DetectConfig, Run
from corrcusum.experiments.forecast import forecast_drawing
from corrcusum.experiments.simulation.correlation import Correlation, realise
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Regime, Scenario, Source
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods import method_class
from corrcusum.paper.theory.estimate import fit_level

_TRACE = ("batch", "row", "v", "llr", "w", "alarm", "run", "detector")


def find_regimes(
    segments: list[Segment], scenario: Scenario, seed: int, workers: Workers
) -> dict[Correlation, Regime]:
    cases = [(segment.correlation, scenario) for segment in segments]
    forecast_drawing("this", cases, workers.count, sum(segment.batches for segment in segments))
    jobs = [(segment.correlation, scenario, seed) for segment in segments]
    return {job[0]: found for job, found in workers.results(realise, jobs, "covariances").items()}


def open_source(segments: list[Segment], scenario: Scenario, seed: int) -> Source:
    """`simulate` and `detect` both start here, so that they see the same rows."""
    schedule = [(segment.batches, segment.correlation) for segment in segments]
    return Source(scenario, generator(seed, "schedule", schedule, scenario))


def run_schedules(
    config: DetectConfig,
    folder: Path,
    workers: Workers,
    on_alarm: Callable[[Alarm, Row], None] | None,
) -> list[Row]:
    """Return a summary for each run and detector."""
    everything = [segment for run in config.all_runs for segment in config.segments_of(run)]
    total = sum(segment.batches for segment in everything)
    limits.check(total, limits.TRACE_BATCHES, "batches in all segments")
    scenario = config.scenario
    regimes = find_regimes(everything, scenario, config.seed, workers)
    summaries, stretches = [], []
    with (
        results.table_writer(folder / "trace.csv", _TRACE, digits=7) as write,
        tqdm(total=total, unit="batch", leave=False, disable=None) as bar,
    ):

        def record(found: Findings, names: Row) -> None:
            for step in found.steps:
                write([*step[:5], step.alarm, *names.values()])
            if on_alarm:
                for alarm in found.alarms:
                    on_alarm(alarm, names)

        for run in config.all_runs:
            followers = [
                _Follower(config, run, contender, bool(on_alarm))
                for contender in config.contenders(run)
            ]
            source = open_source(config.segments_of(run), scenario, config.seed)
            orders = {1} | {follower.order for follower in followers}
            for segment in config.segments_of(run):
                u = []
                for steps in source.blocks(segment.batches):
                    drawn = source.scores(regimes[segment.correlation], steps, orders)
                    scores = {order: source.with_v(one) for order, one in drawn.items()}
                    u.append(scores[1].u)
                    for follower in followers:
                        follower.follow(scores[follower.order], record)
                    bar.update(steps)
                last = followers[0].tally.batches
                stretches.append(
                    {
                        "run": run.name,
                        "first_batch": last - segment.batches + 1,
                        "last_batch": last,
                        "correlation": str(segment.correlation),
                        "j_hat": fit_level(np.concatenate(u)).j,
                        "colour": segment.colour,
                    }
                )
            summaries += [follower.summary() for follower in followers]
    results.write_table(folder / "segments.csv", stretches)
    results.write_table(folder / "summary.csv", summaries)
    results.write_record(folder, "schedule", config.source, config.model_dump())
    return summaries


class _Follower:
    """One detector on one run, and how it fares against the known change."""

    def __init__(
        self, config: DetectConfig, run: Run, contender: Contender, explains: bool
    ) -> None:
        method = method_class(contender.settings.method)(contender.settings, config.p)
        names = numbered(config.p)
        self._watch: BatchWatch | WhiteWatch
        if method.by_row:
            self._watch = WhiteWatch(method.chosen_threshold(), config.n, names)
        else:
            self._watch = BatchWatch(method, names, config.restart)
        self.tally, self._n = Tally(), config.n
        self._line: list[Stage] = [self._watch, self.tally]
        if explains and config.source == "vectors":
            self._line.insert(1, explainer := Explainer(names, config.n, True, None))
            explainer.every = False
        self.order = contender.settings.order
        self.names = {"run": run.name, "detector": contender.name}
        self._source, self._colour = config.source, contender.colour
        self._change: int | None = 1
        for segment in config.segments_of(run):
            if segment.correlation != Correlation():
                break
            self._change += segment.batches
        else:
            self._change = None
        self._false_alarms, self._peak, self._gain = 0, 0.0, 0.0
        self._delay: int | None = None

    def follow(self, scores: Scores, record: Callable[[Findings, Row], None]) -> None:
        first, count = self.tally.batches * self._n + 1, len(scores.u) * self._n
        rows = Rows(
            np.empty((count, 0)) if scores.rows is None else scores.rows.reshape(count, -1),
            None,
            first,
        )
        for found in through(
            self._line, rows if isinstance(self._watch, WhiteWatch) else ScoredBatches(rows, scores)
        ):
            for step in found.steps:
                self._note(step)
            record(found, self.names)

    def _note(self, step: Step) -> None:
        if self._change is None or step.batch < self._change:
            self._false_alarms += bool(step.alarm)
            return
        self._peak, self._gain = max(self._peak, step.w), self._gain + step.llr
        if self._delay is None and step.w > self._watch.threshold:
            self._delay = step.batch - self._change + 1

    def summary(self) -> Row:
        batches = self.tally.batches
        return self.names | {
            "source": self._source,
            "threshold": self._watch.threshold,
            "batches": batches,
            "alarms": self.tally.alarms,
            "false_alarms": self._false_alarms,
            "change_batch": self._change,
            "delay": self._delay,
            "drift": self._change and self._gain / (batches - self._change + 1),
            "peak": self._change and self._peak,
            "colour": self._colour,
        }
