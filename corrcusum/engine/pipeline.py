"""One stream: its columns, its baseline, and the line of stages that its rows pass through."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from corrcusum.auto.conditioning.gaps import GapFinder
from corrcusum.auto.conditioning.kinds import GAUGE
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.coverage import Coverage
from corrcusum.core.errors import InputError, listing, near_match
from corrcusum.core.events import Explained, strength_of
from corrcusum.core.names import Name, States, has_names, places_of, reordering
from corrcusum.core.notes import CHOICE, doing, hushed, warn
from corrcusum.core.rows import AFTER_GAP, IGNORED, Rows
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.batch_watch import Watch
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.explainer import Explainer
from corrcusum.engine.line import assemble
from corrcusum.engine.marks import Mark, Marks
from corrcusum.engine.migration.version_1 import from_version_1
from corrcusum.engine.migration.version_2 import resume_version_2
from corrcusum.engine.migration.version_3 import resume_version_3
from corrcusum.engine.opening import Opening, covered, opening_rows
from corrcusum.engine.other_thresholds import MOST_COLUMNS, OtherThresholds
from corrcusum.engine.preparing import Selector
from corrcusum.engine.row_watch import RowWatch
from corrcusum.engine.stage import Findings, Stage, through
from corrcusum.engine.tally import Tally
from corrcusum.paper.baseline.held_out import check_length
from corrcusum.paper.methods import method_class
from corrcusum.paper.settings import Settings

KIND, FORMAT_VERSION = "state file", 4
S = TypeVar("S", bound=Stage)


class Pipeline:
    """The line is empty until the columns, and the baseline if there is to be one, are known."""

    def __init__(
        self,
        settings: Settings,
        baseline: BaselineModel | None = None,
        baseline_rows: int = 0,
        watched: bool = True,
        treat: Mapping[Name, str] | None = None,
    ) -> None:
        method_class(settings.method).check(settings)
        if baseline_rows and baseline is not None:
            raise InputError("give a baseline or a number of baseline rows, not both")
        if settings.adapt and baseline is None and not baseline_rows:
            baseline_rows = opening_rows(settings)
        if baseline_rows:
            check_length(baseline_rows, settings.batch_size)
        self.settings, self.baseline, self.baseline_rows = settings, baseline, baseline_rows
        self.columns: list[Name] = []
        self.treat = dict(treat or {})
        self.left_out: list[Name] = []  # columns that it once had, and that its user has dropped
        self.rows, self.explain_all = 0, True
        self._watched, self.opening, self._gaps = watched, Opening(baseline_rows), GapFinder()
        self.marks, self._backtesting = Marks(), False
        self._line: list[Stage] = []
        self._waiting: list[Floats] = []  # single rows, to be judged with the next

    def bind(
        self, columns: list[Name], restoring: bool = False, in_use: bool = True
    ) -> list[int] | None:
        """Fix the columns at first sight. Later, say how to put these in that order, if need be.

        With `adapt`, named columns may come and go. The place of one that has gone is -1, and
        it is named if the columns are `in_use` for new rows.
        """
        if not self.columns:
            self._start(list(columns), restoring)
        if columns == self.columns:
            return None
        places = places_of(self.columns, columns)
        kept = len(places) - places.count(None)
        # With under half of them in common, it is more likely the wrong file.
        if not (
            self.settings.adapt
            and (has_names(columns) or self.left_out)
            and 2 * kept >= min(len(places), len(columns)) + 1
        ):
            return reordering(self.columns, columns)
        gone = [name for name, place in zip(self.columns, places) if place is None]
        if (gone := [name for name in gone if name not in self.left_out]) and in_use:
            warn(f"no longer in the data, so taken as missing: {listing(gone)}")
        if new := sorted(set(range(len(columns))).difference(places)):
            self._widen([columns[i] for i in new])
        return [-1 if place is None else place for place in (*places, *new)]

    def feed(
        self,
        values: NDArray[Any],
        labels: Sequence[Any] | None = None,
        times: Floats | None = None,
        ignore: Mask | None = None,
        stop: bool = False,
        states: States | None = None,
    ) -> Iterator[Any]:
        """What the last stage gives for these rows. Run it to its end.

        With `stop`, no row after the first alarm is taken.
        """
        marks = None if times is None else AFTER_GAP * self._gaps.after_gaps(times)
        if self.marks.pending:
            marked = self.marks.ignored(self.rows + 1, len(values))
            ignore = marked if ignore is None else marked | ignore
        if ignore is not None and ignore.any():
            marks = np.where(ignore, IGNORED, 0 if marks is None else marks)
            values = np.where(ignore[:, None], np.nan, values)
        if self._waiting and (labels is not None or marks is not None or states):
            self._catch_up()
        self.rows += len(values)
        if self._waiting:
            values, self._waiting = np.vstack([*self._waiting, values]), []
        rows = Rows(values, labels, self.rows + 1 - len(values), marks, states)
        while len(rows) and not self._line:
            rows = self._open(rows, times)
        for stage in self._explainers:
            stage.every = self.explain_all
        while len(rows):
            some = rows.part(0, self.settings.batch_size) if stop else rows
            some, current = self.marks.begin(some, self._line) if self.marks.known else (some, [])
            for found in through(self._line, some):
                for mark in current:
                    mark.highest = max(mark.highest, self._strength_of(found))
                yield found
                if stop and found.alarms:
                    self.rows = found.rows.last
                    return
            if len(some) == len(rows):
                return
            rows = rows.part(len(some))

    def mark(self, mark: Mark) -> None:
        """Its rows may have passed, or be still to come."""
        self._catch_up()
        if self.marks.add(mark) and mark.last <= self.rows:
            self.marks.settle(mark, self._line)

    def withdraw(self, mark: Mark) -> str:
        return self.marks.withdraw(mark, self._line)

    def try_other_mfas(self) -> None:
        """From here on, where that takes work and no alarm changes what is learned."""
        self._backtesting, watch = True, self.stage(Watch)
        if not watch or self.settings.adapt or self.stage(OtherThresholds):
            return
        if not (watch.method.needs_columns and len(watch.columns) > MOST_COLUMNS):
            since = self.rows if self.batches else 0
            self._line.insert(self._line.index(watch), OtherThresholds(watch.method, since))

    def stage(self, kind: type[S]) -> S | None:
        return next((stage for stage in self._line if isinstance(stage, kind)), None)

    def _strength_of(self, found: Findings) -> float:
        if auto := self.stage(AutoWatch):
            return auto.highest
        highest = max((step.w for step in found.steps), default=0.0)
        return strength_of(highest, watch.threshold) if highest and (watch := self.watch) else 0.0

    def is_past(self, times: Floats) -> bool:
        """Whether all of these are before the time of the last row that was fed."""
        return bool(np.fmax.reduce(times) < self._gaps.last)

    def treat_as(self, treat: Mapping[Name, str]) -> None:
        """Take the user's word for what these columns are, from here on."""
        if self._line and not isinstance(self.watch, AutoWatch) and treat != self.treat:
            raise InputError(
                "--treat differs from the saved one. Use the same, or a new state file"
            )
        self.treat = dict(treat)
        if isinstance(watch := self.watch, AutoWatch):
            watch.normal.columns.treat_as(treat)

    def leave_out(self, names: Sequence[Name]) -> None:
        """Any of these that the stream had will have no more values, and that is no fault."""
        self.left_out = [name for name in names if name in self.columns and self.settings.adapt]
        if not self.left_out:
            return
        warn(f"no longer watched, as asked: {listing(self.left_out)}", CHOICE)
        if isinstance(watch := self.watch, AutoWatch):
            places = [j for j, name in enumerate(watch.columns) if name in self.left_out]
            watch.normal.columns.presence.dismiss(places)

    def set_mfa(self, mfa: float, threshold: float | None = None) -> None:
        """Change the MFA from the next row on. A `threshold` overrides it, as in the settings.

        A value that is refused changes nothing.
        """
        settings = replace(self.settings, mfa=mfa, threshold=threshold)
        watch = self.watch
        if isinstance(watch, Watch):
            method = copy(watch.method)
            method.settings = settings
            watch.threshold = method.chosen_threshold()
            watch.method.settings = settings
        elif watch:
            row_method = method_class(settings.method)(settings, len(watch.columns))
            watch.threshold = row_method.chosen_threshold()
        self.settings = settings

    def hold_plain_row(self, row: Any) -> bool:
        """Take one row of floats if it completes nothing: the common case live, so kept short."""
        if (
            type(row) is not np.ndarray
            or row.dtype.kind != "f"
            or row.shape != (len(self.columns),)
            or (self.marks.known and self.marks.pending)
        ):
            return False
        match self._line[:2]:
            case [Selector(places=places), Batcher() as batcher]:
                held = batcher.hold_one(row if places is None else row[places])
                self.rows += held
                return held
            case [Selector(places=places), watch] if type(watch) is AutoWatch:
                rows = np.array([*self._waiting, row], dtype=float)
                if watch.can_wait(rows if places is None else rows[:, places]):
                    self._waiting, self.rows = list(rows), self.rows + 1
                    return True
        return False

    def _catch_up(self) -> None:
        """Judge the rows that wait. They are known to raise nothing."""
        if self._waiting:
            deque(self.feed(np.empty((0, len(self.columns)))), 0)

    def pending(self) -> list[Explained]:
        """The alarms that wait for their fuller explanation, with the best that there is so far."""
        return [waiting for stage in self._explainers for waiting in stage.pending()]

    @property
    def _explainers(self) -> list[Explainer | AutoWatch]:
        return [stage for stage in self._line[-2:-1] if isinstance(stage, Explainer | AutoWatch)]

    @property
    def watch(self) -> Watch | RowWatch | None:
        self._catch_up()
        return next((stage for stage in self._line if isinstance(stage, Watch | RowWatch)), None)

    @property
    def batches(self) -> int:
        self._catch_up()
        return next((stage.batches for stage in self._line if isinstance(stage, Tally)), 0)

    def open_incidents(self) -> list[int]:
        """The rows of their alarms, where the method can tell."""
        return watch.open_incidents() if isinstance(watch := self.watch, AutoWatch) else []

    def coverage(self) -> list[Coverage]:
        """A line for each column. Only `auto` with a baseline knows of partners and offsets."""
        watch = self.watch
        own = {line.column: line for line in watch.coverage()} if type(watch) is AutoWatch else {}
        watched = set(watch.columns if watch else ())
        why = "left out by the baseline" if watch else "still learning what is normal"
        for name in self.left_out:
            own[name] = Coverage(name, False, self.treat.get(name, GAUGE), [], None, "left out")
        lines = [
            own.get(name)
            or Coverage(
                name,
                name in watched,
                self.treat.get(name, GAUGE),
                [],
                None,
                why * (name not in watched),
            )
            for name in self.columns
        ]
        return lines + [line for name, line in own.items() if name not in self.columns]

    def setup(self) -> dict[str, Any]:
        return asdict(self.settings) | {"baseline_rows": self.baseline_rows}

    def summary(self) -> dict[str, Any]:
        self._catch_up()
        before_any: dict[str, Any] = {
            "rows": self.rows,
            "batches": 0,
            "alarms": 0,
            "columns": len(self.columns),
            "threshold": None,
            "leftover_rows": 0 if self._line else self.opening.held,
            "skipped_batches": 0,
            "sat_out": {},
        }
        summary = before_any | {k: x for stage in self._line for k, x in stage.summary().items()}
        gaps = {name: n for name, n in summary["sat_out"].items() if name not in self.left_out}
        return summary | {"sat_out": gaps}

    def to_tree(self) -> Tree:
        self._catch_up()
        return {
            "settings": asdict(self.settings),
            "baseline_rows": self.baseline_rows,
            "baseline": self.baseline and self.baseline.to_tree(),
            "columns": self.columns,
            "rows": self.rows,
            "opening": self.opening.to_tree(),
            "stages": {stage.key: stage.to_tree() for stage in self._line if stage.key},
            "treat": list(self.treat.items()),
            "gaps": self._gaps.to_tree(),
            "marks": self.marks.to_tree(),
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> "Pipeline":
        tree = from_version_1(tree) if "batcher" in tree else tree
        baseline = tree["baseline"] and BaselineModel.from_tree(tree["baseline"])
        learned = tree["baseline_rows"]
        pipeline = cls(Settings(**tree["settings"]), None if learned else baseline, learned)
        pipeline.treat = dict(tree.get("treat", ()))
        pipeline.baseline = baseline
        pipeline.rows = tree["rows"]
        pipeline.opening.restore(tree["opening"])
        if "gaps" in tree:
            pipeline._gaps.restore(tree["gaps"])
        if tree["columns"]:
            pipeline.bind(tree["columns"], restoring=bool(tree["stages"]))
        stages = tree["stages"]
        if "AutoWatch" in stages and not pipeline.settings.adapt:
            with hushed():
                pipeline._assemble(pipeline.columns, baseline, 1)
        if OtherThresholds.key in stages:
            pipeline.try_other_mfas()
        for stage in pipeline._line:
            if own := stages.get(stage.key):
                stage.restore(own)
            elif isinstance(stage, AutoWatch) and "AutoWatch" in stages:
                resume_version_3(stage, stages["AutoWatch"])
            elif isinstance(stage, AutoWatch) and stages:
                assert baseline
                resume_version_2(stage, stages, baseline, pipeline.rows)
        if "marks" in tree:
            pipeline.marks.restore(tree["marks"])
        elif tally := pipeline.stage(Tally):
            tally.since = pipeline.rows
            if auto := pipeline.stage(AutoWatch):
                auto.peak_log.begin_after(pipeline.rows)
        return pipeline

    def _start(self, columns: list[Name], restoring: bool) -> None:
        p = len(columns)
        limits.check_shape(self.settings.batch_size, p)
        limits.check(self.baseline_rows * p, limits.TABLE_CELLS, "values in the baseline")
        for name in self.treat.keys() - set(columns) if not restoring else ():
            raise InputError(f"treat: there is no column {name!r}{near_match(name, columns)}")
        if self.baseline_rows and self.baseline is None:
            method_class(self.settings.method).check(self.settings, p)
        else:
            self._assemble(columns, self.baseline, None if restoring else 1)
        self.columns = columns

    def _assemble(
        self, columns: list[Name], baseline: BaselineModel | None, first_row: int | None
    ) -> None:
        with doing("learning what is normal"):
            self._line = assemble(
                self.settings, columns, baseline, self.treat, self._watched, first_row
            )
        if self._backtesting:
            self.try_other_mfas()

    def _widen(self, new: list[Name]) -> None:
        watch, self.columns = self.watch, self.columns + new
        takes = not self._line or type(watch) is AutoWatch
        fate = "watched once there are rows enough" if takes else "not monitored by this method"
        warn(f"new in the data, and {fate}: {listing(new)}", CHOICE)
        self.opening.widen(len(self.columns))
        for stage in self._line:
            if isinstance(stage, Selector):
                stage.widen(len(self.columns), len(new) * takes)
        if takes and isinstance(watch, AutoWatch):
            watch.widen(new)

    def _open(self, rows: Rows, times: Floats | None) -> Rows:
        """Hold rows for the baseline, and start the line once they are all there."""
        opening, rows = self.opening, self.opening.take(rows, times)
        if opening.held < self.baseline_rows:
            return rows
        values, marks = opening.release()
        faulty = self.marks.leave_baseline(rows.first - len(values), len(values))
        values[faulty], marks[faulty] = np.nan, IGNORED
        baseline = BaselineModel.from_rows(values, self.columns, marks)
        baseline.words = opening.words.listed()
        try:
            self._assemble(self.columns, baseline, rows.first)
        except InputError as error:
            if not self.settings.adapt:
                raise
            warn(
                f"the rows up to {rows.first - 1:,} make no baseline, so it waits for more: {error}"
            )
            opening.start_again(values[-1], str(error))
            return rows
        self.baseline = baseline
        if opening.span and abs(opening.span[0]) > 1e7 and self.settings.adapt:  # dates, not counts
            warn(covered(opening.span[1] - opening.span[0]), CHOICE)
        return rows
