"""One stream: its columns, its baseline, and the line of stages that its rows pass through.

A pipeline's life has three parts.

1. It is made from settings, and knows no columns. `bind` gives it those.
2. If it is to learn its own baseline, `feed` holds the first rows in its `opening`.
3. Its line is assembled, and `feed` passes rows through that.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from corrcusum.auto.conditioning.gaps import GapFinder
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.errors import InputError, listing, near_match
from corrcusum.core.events import Alarm, Event, Explained
from corrcusum.core.names import Name, States, has_names, places_of, reordering
from corrcusum.core.notes import CHOICE, doing, warn
from corrcusum.core.rows import AFTER_GAP, IGNORED, Rows
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.batch_watch import BatchWatch
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.explainer import Explaining
from corrcusum.engine.line import Plan, assemble
from corrcusum.engine.marks import IGNORE, REASONS_TO_END, Mark, Marks
from corrcusum.engine.opening import Opening, opening_rows
from corrcusum.engine.other_thresholds import MOST_COLUMNS, OtherThresholds
from corrcusum.engine.preparing import Selector
from corrcusum.engine.refusals import check_baseline, check_on_data
from corrcusum.engine.registry.methods import class_of
from corrcusum.engine.stage import Stage, through
from corrcusum.engine.tally import Tally
from corrcusum.engine.watch import Watch
from corrcusum.paper.baseline.held_out import check_length
from corrcusum.paper.settings import SIMULATED, Settings

GONE = -1  # the place of a column that the data no longer has
S = TypeVar("S", bound=Stage)


class Pipeline:
    """A detector on one stream.

    Parameters
    ----------
    baseline, baseline_rows
        What is normal; or how many of the stream's first rows to learn that from.
    watched
        If False, the line ends at the scores, which is all that `fit-j` needs.
    treat
        The kinds of some columns, by name, which take the place of guesses.
    """

    def __init__(
        self,
        settings: Settings,
        baseline: BaselineModel | None = None,
        baseline_rows: int = 0,
        watched: bool = True,
        treat: Mapping[Name, str] | None = None,
    ) -> None:
        if baseline_rows and baseline is not None:
            raise InputError("give a baseline or a number of baseline rows, not both")
        if settings.adapt and baseline is None and not baseline_rows:
            baseline_rows = opening_rows(settings)
        check_on_data(settings, has_baseline=bool(baseline or baseline_rows))
        if baseline:
            check_baseline(settings, baseline)
        if baseline_rows:
            check_length(baseline_rows, settings.batch_size)
        self.settings = settings
        self.baseline = baseline
        self.baseline_rows = baseline_rows
        self.treat = dict(treat or {})
        self.columns: list[Name] = []
        self.left_out: list[Name] = []  # columns that it once had, and that its user has dropped
        self.rows = 0  # taken so far
        self.explain_all = True  # or else only the first of a run of alarms is explained again
        self.opening = Opening()
        self.gaps = GapFinder()
        self.marks = Marks()
        self._watched = watched
        self._backtesting = False
        self._line: list[Stage] = []
        self._deferred: list[Floats] = []  # single rows that raise nothing, judged with the next

    # Its columns

    def bind(self, columns: list[Name], in_use: bool = True) -> list[int] | None:
        """Fix the columns at first sight. Later, return the places that put these in that order.

        The result is None if they are in it. With `adapt`, named columns may come and go. The
        place of one that has gone is GONE, and it is told of if the columns are `in_use` for rows.
        """
        if not self.columns:
            self._check_columns(columns)
            self.start(list(columns), learn=True)
        if columns == self.columns:
            return None
        places = places_of(self.columns, columns)
        if not self._may_change_to(columns, shared=len(places) - places.count(None)):
            return reordering(self.columns, columns)

        gone = [name for name, place in zip(self.columns, places) if place is None]
        missed = [name for name in gone if name not in self.left_out]
        if missed and in_use:
            warn(f"no longer in the data, so taken as missing: {listing(missed)}")
        new_places = sorted(set(range(len(columns))).difference(places))
        if new_places:
            self._widen([columns[place] for place in new_places])
        return [GONE if place is None else place for place in places] + new_places

    def start(self, columns: list[Name], learn: bool) -> None:
        """Take these columns, and assemble the line unless it must wait for a baseline.

        A line that is about to be filled from a saved state need not `learn` its baseline.
        """
        if self.baseline_rows and self.baseline is None:
            class_of(self.settings).check(self.settings, len(columns))
        else:
            self._assemble(columns, self.baseline, 1 if learn else None)
        self.columns = columns

    def treat_as(self, treat: Mapping[Name, str]) -> None:
        """Take the user's word for what these columns are, from here on."""
        watch = self.watch
        if watch and not watch.follows_columns and treat != self.treat:
            raise InputError(
                "--treat differs from the saved one. Use the same, or a new state file"
            )
        self.treat = dict(treat)
        if watch:
            watch.treat_as(treat)

    def leave_out(self, names: Sequence[Name]) -> None:
        """Any of these that the stream had will have no more values, and that is no fault."""
        self.left_out = [name for name in names if name in self.columns and self.settings.adapt]
        if not self.left_out:
            return
        warn(f"no longer watched, as asked: {listing(self.left_out)}", CHOICE)
        if self.watch:
            self.watch.leave_out(self.left_out)

    # Its rows

    def feed(
        self,
        values: NDArray[Any],
        labels: Sequence[Any] | None = None,
        times: Floats | None = None,
        ignore: Mask | None = None,
        stop: bool = False,
        states: States | None = None,
    ) -> Iterator[Any]:
        """Take rows, in shape (rows, p), and yield what the last stage gives. Run it to its end.

        `times` are in seconds, and `ignore` marks the rows that are neither learned nor judged.
        With `stop`, no row after the first alarm is taken.
        """
        values, marks = self._marked(values, times, ignore)
        if labels is not None or marks is not None or states:
            self._judge_deferred()  # those have none of these, so they cannot be joined
        self.rows += len(values)
        if self._deferred:
            values = np.vstack([*self._deferred, values])
            self._deferred = []
        rows = Rows(values, labels, self.rows + 1 - len(values), marks, states, times)

        while len(rows) and not self._line:
            rows = self._hold_for_baseline(rows)
        explainer = self._explainer()
        if explainer:
            explainer.every = self.explain_all
        for found in self._run(rows, one_batch_at_a_time=stop):
            yield found
            if stop and found.alarms:
                self.rows = found.rows.last
                return

    def hold_plain_row(self, row: Any) -> bool:
        """Take one row of floats if it surely raises nothing, and say whether that was done.

        This is the common case on a live stream, and is far quicker than `feed`.
        """
        is_plain = type(row) is np.ndarray and row.dtype.kind == "f"
        if not is_plain or row.shape != (len(self.columns),):
            return False
        if self.marks.known and self.marks.pending:
            return False
        match self._line[:2]:
            case [Selector(places=places), Batcher() as batcher]:
                is_held = batcher.hold_one(row if places is None else row[places])
            case [Selector(places=places), Watch() as watch]:
                rows = np.array([*self._deferred, row], dtype=float)
                is_held = watch.can_wait(rows if places is None else rows[:, places])
                if is_held:
                    self._deferred = list(rows)
            case _:
                is_held = False
        if is_held:
            self.rows += 1
        return is_held

    def is_past(self, times: Floats) -> bool:
        """Whether all of these are before the time of the last row that was fed."""
        return bool(np.fmax.reduce(times) < self.gaps.last)

    # What its user can change

    def mark(self, mark: Mark) -> None:
        """Take a verdict on some rows, which may have passed or be still to come."""
        line = self.line
        is_new = self.marks.add(mark)
        if is_new and mark.last <= self.rows:
            self.marks.settle(mark, line)

    def close_marked_incidents(self) -> list[Event]:
        """End each incident whose alarm is marked normal or closed. Returns its last events."""
        watch = self.watch
        marks = [mark for mark in self.marks.known if mark.verdict in REASONS_TO_END]
        if watch is None or not marks:
            return []
        reasons = {
            row: REASONS_TO_END[mark.verdict]
            for row in watch.open_incidents()
            for mark in marks
            if mark.has(row)
        }
        return watch.close_incidents(reasons)

    def withdraw(self, mark: Mark) -> str:
        """Take a verdict back, and return a sentence on what that does."""
        return self.marks.withdraw(mark, self._line)

    def set_mfa(self, mfa: float, threshold: float | None = None) -> None:
        """Change the MFA from the next row on. A `threshold` overrides it, as in the settings.

        A value that is refused changes nothing.
        """
        settings = replace(self.settings, mfa=mfa, threshold=threshold)
        check_on_data(settings, has_baseline=bool(self.baseline or self.baseline_rows))
        if self.watch:
            self.watch.use_settings(settings)
        self.settings = settings

    def try_other_mfas(self) -> None:
        """From here on, also count what a batch method would raise at other MFAs.

        That cannot be done if alarms change what is learned. `auto` needs no such stage.
        """
        self._backtesting = True
        watch = self.stage(BatchWatch)
        if not watch or self.settings.adapt or self.stage(OtherThresholds):
            return
        is_too_large = watch.method.keeps_pairs and len(watch.columns) > MOST_COLUMNS
        if is_too_large or self.settings.threshold_rule == SIMULATED:
            return
        since = self.rows if self.batches else 0
        self._line.insert(self._line.index(watch), OtherThresholds(watch.method, since))

    # What can be asked of it

    @property
    def line(self) -> list[Stage]:
        """Its stages, once they have had every row. There are none until they are assembled."""
        self._judge_deferred()
        return self._line

    def stage(self, kind: type[S]) -> S | None:
        """Return the first stage of that class, if there is one."""
        return next((stage for stage in self.line if isinstance(stage, kind)), None)

    @property
    def watch(self) -> Watch | None:
        """The stage that raises the alarms."""
        return self.stage(Watch)  # type: ignore[type-abstract]

    @property
    def batches(self) -> int:
        """How many it has monitored."""
        tally = self.stage(Tally)
        return tally.batches if tally else 0

    @property
    def last_label(self) -> str | None:
        """The label of the last row, where the method keeps it."""
        return self.watch.label(self.rows) if self.watch else None

    def pending(self) -> list[Explained]:
        """Return the alarms that wait for their fuller explanation, with the best so far."""
        explainer = self._explainer()
        return explainer.pending() if explainer else []

    def explained_early(self) -> list[Alarm]:
        """Return the fuller accounts of recent alarms whose incidents ended early."""
        return self.watch.explained_early if self.watch else []

    def open_incidents(self) -> list[int]:
        """Return the rows of their alarms, where the method can tell."""
        return self.watch.open_incidents() if self.watch else []

    def setup(self) -> dict[str, Any]:
        """Return all the settings that a run's record and a resumed run must know."""
        return self.settings.record() | {"baseline_rows": self.baseline_rows}

    def summary(self) -> dict[str, Any]:
        """Return the totals so far. Each stage fills in its own."""
        summary: dict[str, Any] = {
            "rows": self.rows,
            "batches": 0,
            "alarms": 0,
            "columns": len(self.columns),
            "threshold": None,
            "leftover_rows": 0 if self._line else self.opening.held,
            "skipped_batches": 0,
            "sat_out": {},
        }
        for stage in self.line:
            summary |= stage.summary()
        for name in self.left_out:
            summary["sat_out"].pop(name, None)
        ignoring = [mark for mark in self.marks.known if mark.verdict == IGNORE and mark.source]
        ignored_rows = sum(mark.last + 1 - mark.first for mark in ignoring)
        skipped = summary["skipped_batches"]
        is_mostly_skipped = skipped > summary["batches"] / 2
        is_due_to_ignoring = ignored_rows > skipped * self.settings.batch_size / 2
        if is_mostly_skipped and is_due_to_ignoring:
            summary["ignored_by"] = list(dict.fromkeys(mark.source for mark in ignoring))
        return summary

    def _check_columns(self, columns: list[Name]) -> None:
        has_baseline = bool(self.baseline or self.baseline_rows)
        one_will_do = class_of(self.settings).models_machines and has_baseline
        limits.check_shape(self.settings.batch_size, len(columns), 1 if one_will_do else 2)
        cells = self.baseline_rows * len(columns)
        limits.check(cells, limits.TABLE_CELLS, "values in the baseline")
        for name in self.treat:
            if name not in columns:
                raise InputError(f"treat: there is no column {name!r}{near_match(name, columns)}")

    def _may_change_to(self, columns: list[Name], shared: int) -> bool:
        """With no more than half of the columns in common, it is more likely the wrong file."""
        can_be_matched = has_names(columns) or bool(self.left_out)
        has_most = shared > min(len(self.columns), len(columns)) / 2
        return self.settings.adapt and can_be_matched and has_most

    def _widen(self, new: list[Name]) -> None:
        watch = self.watch
        self.columns = self.columns + new
        will_be_watched = watch is None or watch.follows_columns
        if will_be_watched:
            warn(f"new in the data, and watched once there are rows enough: {listing(new)}", CHOICE)
        else:
            warn(f"new in the data, and not monitored by this method: {listing(new)}", CHOICE)
        self.opening.widen(len(self.columns))
        selector = self.stage(Selector)
        if selector:
            selector.widen(len(self.columns), kept=len(new) if will_be_watched else 0)
        if watch and will_be_watched:
            watch.widen(new)

    def _marked(
        self, values: NDArray[Any], times: Floats | None, ignore: Mask | None
    ) -> tuple[NDArray[Any], Ints | None]:
        """Return the next rows with the ignored ones blank, and their marks if they have any."""
        marks = None
        if times is not None:
            marks = np.where(self.gaps.after_gaps(times), AFTER_GAP, 0)
        if self.marks.pending:
            by_verdict = self.marks.ignored(self.rows + 1, len(values))
            ignore = by_verdict if ignore is None else by_verdict | ignore
        if ignore is not None and ignore.any():
            marks = np.where(ignore, IGNORED, 0 if marks is None else marks)
            values = np.where(ignore[:, None], np.nan, values)
        return values, marks

    def _hold_for_baseline(self, rows: Rows) -> Rows:
        """Hold rows for the baseline, start the line once all are there, and return the rest."""
        opening = self.opening
        rest = opening.take(rows, self.baseline_rows)
        if opening.held < self.baseline_rows:
            return rest
        values, marks, times = opening.release()
        left_out = self.marks.leave_baseline(rest.first - len(values), len(values))
        values[left_out] = np.nan
        marks[left_out] = IGNORED
        baseline = BaselineModel.from_rows(values, self.columns, marks, times)
        baseline.words = opening.words.listed()
        try:
            self._assemble(self.columns, baseline, rest.first)
        except InputError as error:
            if not self.settings.adapt:
                raise
            last = rest.first - 1
            warn(f"the rows up to {last:,} make no baseline, so it waits for more: {error}")
            opening.start_again(values[-1], str(error))
            return rest
        self.baseline = baseline
        if self.settings.adapt:
            opening.tell_of_span()
        return rest

    def _assemble(
        self, columns: list[Name], baseline: BaselineModel | None, first_row: int | None
    ) -> None:
        with doing("learning what is normal"):
            plan = Plan(self.settings, self.treat, self._watched, first_row)
            self._line = assemble(plan, columns, baseline)
        if self._backtesting:
            self.try_other_mfas()

    def _run(self, rows: Rows, one_batch_at_a_time: bool) -> Iterator[Any]:
        """Pass rows through the line, in parts that end where a marked period begins or ends."""
        while len(rows):
            part = rows.part(0, self.settings.batch_size) if one_batch_at_a_time else rows
            current_marks: list[Mark] = []
            if self.marks.known:
                part, current_marks = self.marks.begin(part, self._line)
            for found in through(self._line, part):
                if current_marks and self.watch:
                    for mark in current_marks:
                        mark.note_strength(self.watch.highest_strength(found))
                yield found
            if len(part) == len(rows):
                return
            rows = rows.part(len(part))

    def _judge_deferred(self) -> None:
        if self._deferred:
            deque(self.feed(np.empty((0, len(self.columns)))), maxlen=0)

    def _explainer(self) -> Explaining | None:
        """Return the stage that explains alarms, which is the last before the tally."""
        stage = self._line[-2] if len(self._line) > 1 else None
        return stage if isinstance(stage, Explaining) else None
