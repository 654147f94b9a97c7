"""`detect CONFIG`: run detectors along simulated schedules of segments."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from corrcusum.core import folders, limits, results
from corrcusum.core.arrays import Floats
from corrcusum.core.events import Alarm
from corrcusum.core.results import Row
from corrcusum.core.workers import Workers
from corrcusum.engine.stage import Findings
from corrcusum.experiments.config.parts import Segment
from corrcusum.experiments.config.schema import DetectConfig
from corrcusum.experiments.contender import Contender
from corrcusum.experiments.folder import plugin_records
from corrcusum.experiments.follower import Follower
from corrcusum.experiments.kept import Kept
from corrcusum.experiments.progress import progress_bar
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.streams import find_regimes, open_source
from corrcusum.experiments.sweeping.checkpoints import TaskRunner
from corrcusum.experiments.sweeping.cutting import TaskCutter
from corrcusum.experiments.sweeping.thresholds import Need, simulate_thresholds
from corrcusum.paper.theory.estimate import fit_level

_TRACE = ("batch", "row", "v", "llr", "w", "alarm", "run", "detector")
_TRACE_DIGITS = 7  # later ones differ between processors

OnAlarm = Callable[[Alarm, Row], None]  # is given an alarm, and the names of its run and detector


def run_schedules(
    config: DetectConfig, folder: Path, workers: Workers, on_alarm: OnAlarm | None
) -> list[Row]:
    """Write the results folder, and return a summary for each run and detector."""
    segments = [segment for run in config.all_runs for segment in config.segments_of(run)]
    total = sum(segment.batches for segment in segments)
    limits.check(total, limits.TRACE_BATCHES, "batches in all segments")
    kept = Kept(folder)
    regimes = find_regimes(config, segments, workers, kept)
    runner = TaskRunner(workers, kept)
    contenders = _with_thresholds(config, regimes, runner)
    plugins = [config.scenario.plugin, *(segment.correlation.plugin for segment in segments)]
    plugins += [each.settings.plugin for own in contenders.values() for each in own]
    record = results.record_of(
        "schedule", config.source, config.model_dump(), plugin_records(plugins)
    )

    summaries: list[Row] = []
    segment_lines: list[Row] = []
    with (
        folders.saving(folder, record) as place,
        results.table_writer(place / "trace.csv", _TRACE, _TRACE_DIGITS) as write,
        progress_bar(total=total, unit="batch") as bar,
    ):
        for run in config.all_runs:
            followers = [
                Follower(config, run, each, regimes, bool(on_alarm))
                for each in contenders[run.name]
            ]
            stream = _Stream(config, config.segments_of(run), regimes, followers)
            for found, names in stream.follow(bar.update):
                for step in found.steps:
                    cells = step.batch, step.row, step.v, step.llr, step.w, step.alarm
                    write([*cells, *names.values()])
                if on_alarm:
                    for alarm in found.alarms:
                        on_alarm(alarm, names)
            segment_lines += [{"run": run.name} | line for line in stream.segment_lines]
            summaries += [follower.summary() for follower in followers]
        results.write_table(place / "segments.csv", segment_lines)
        results.write_table(place / "summary.csv", summaries)
    kept.tidy()
    return summaries


def _with_thresholds(
    config: DetectConfig, regimes: Regimes, runner: TaskRunner
) -> dict[str, list[Contender]]:
    """Return each run's detectors, with those thresholds filled in that must be simulated."""
    needs = {}
    for run in config.all_runs:
        for contender in config.contenders(run):
            settings = contender.settings
            if settings.simulates_threshold:
                normal = config.normal_for(run, settings)
                truth = config.truth_for(run, settings)
                need = Need(settings, config.scenario, normal, truth, (config.mfa,))
                needs[run.name, settings] = need
    found = simulate_thresholds(needs.values(), config.null_paths, TaskCutter(regimes), runner)

    def filled(run_name: str, contender: Contender) -> Contender:
        need = needs.get((run_name, contender.settings))
        if need is None:
            return contender
        return contender._replace(
            settings=replace(contender.settings, threshold=found[need][0].threshold)
        )

    return {
        run.name: [filled(run.name, contender) for contender in config.contenders(run)]
        for run in config.all_runs
    }


class _Stream:
    """Draws one run's batches, and gives the same ones to each of its detectors."""

    def __init__(
        self,
        config: DetectConfig,
        segments: list[Segment],
        regimes: Regimes,
        followers: list[Follower],
    ) -> None:
        self.segment_lines: list[Row] = []
        self._segments = segments
        self._regimes = regimes
        self._followers = followers
        self._source = open_source(config, segments)

    def follow(self, count_batches: Callable[[int], object]) -> Iterator[tuple[Findings, Row]]:
        """Yield what each detector finds, with its names."""
        source = self._source
        orders = {1} | {follower.order for follower in self._followers}
        for segment in self._segments:
            regime = self._regimes.of(segment.correlation, source.scenario)
            u = []
            for steps in source.blocks(segment.batches):
                drawn = source.scores(regime, steps, orders)
                scores = {order: source.with_v(own) for order, own in drawn.items()}
                u.append(scores[1].u)
                for follower in self._followers:
                    for found in follower.follow(scores[follower.order]):
                        yield found, follower.names
                count_batches(steps)
            self._note_segment(segment, np.concatenate(u))

    def _note_segment(self, segment: Segment, u: Floats) -> None:
        earlier = self.segment_lines[-1]["last_batch"] if self.segment_lines else 0
        line = {
            "first_batch": earlier + 1,
            "last_batch": earlier + segment.batches,
            "correlation": str(segment.correlation),
            "j_hat": fit_level(u).j,
            "colour": segment.colour,
        }
        self.segment_lines.append(line)
