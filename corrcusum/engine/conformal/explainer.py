"""The stage that explains the alarms of `conformal`, and notes what it makes of the data."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.errors import listing
from corrcusum.core.events import Alarm, Correlations, Explained, Pair, Step
from corrcusum.core.names import spoken_name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.recent import RecentRows
from corrcusum.core.rows import Rows
from corrcusum.engine.conformal.change import BatchedRows, Change, mean_by_batch
from corrcusum.engine.conformal.excerpt import excerpt_of
from corrcusum.engine.conformal.wording import Wording
from corrcusum.engine.explainer import LATER, FromRecentRows
from corrcusum.engine.row_watch import RowWatch
from corrcusum.engine.stage import Findings
from corrcusum.paper.conformal.dependence import FEWEST_BATCHES, batches_to_join
from corrcusum.paper.conformal.method import Conformal

# The batches up to an alarm that explain it. They go back only to the alarm before, if that is
# far enough.
_MOST_BATCHES = 110
_FEWEST_BATCHES = 10
_MOST_CELLS = 6_000_000


class Waiting(NamedTuple):
    """An alarm that waits for its fuller explanation, and the first row that it is to use."""

    alarm: Alarm
    first: int


class ChangeExplainer(FromRecentRows[Waiting]):
    """Each alarm is a change of its own, since the method then takes what follows as usual."""

    def __init__(self, watch: RowWatch, earlier: Floats | None) -> None:
        """`earlier` rows stand before the stream."""
        self._watch = watch
        self._names = watch.columns
        self._n = watch.method.settings.batch_size
        p = len(self._names)
        batches = min(max(_MOST_CELLS // (self._n * p), _FEWEST_BATCHES), _MOST_BATCHES)
        self._span = batches * self._n
        super().__init__(RecentRows(p, self._span + LATER + 1))
        self._earlier = None if earlier is None else earlier[-self._span :].copy()
        self._last_alarm_row: int | None = None
        self._told_of_wandering = False
        self._told_of_dependence = False

    def push(self, found: Findings) -> Iterator[Findings]:
        """Take the rows a batch at a time. An alarm can be only at the last of them."""
        rows = found.rows
        self._keep_earlier_rows(rows.first)
        for step in found.steps:
            found.events += self._take_up_to(step.row, rows)
            if step.w > 0:  # so the opening is over, and it is known which columns wander
                found.mean_correlations += self._measure(step)
        found.events += self._take_up_to(rows.last, rows)
        found.alarms = [self._raise(alarm) for alarm in found.alarms]
        found.events += found.alarms
        yield found

    @property
    def _wandering(self) -> Mask:
        return Conformal.wandering(self._watch.state)

    # Its rows

    def _keep_earlier_rows(self, first: int) -> None:
        """The stream need not go on from them, so no change is taken from their last row."""
        if self._earlier is not None:
            self._earlier[-1, self._wandering] = np.nan
            self._recent.add(Rows(self._earlier, None, first - len(self._earlier)))
            self._earlier = None

    def _batches(self, first: int, last: int, edge: int) -> BatchedRows | None:
        rows = self._recent.between(first - 1, last)
        return BatchedRows.of(rows, self._wandering, self._n, edge)

    # Its notes

    def _measure(self, step: Step) -> list[tuple[Step, float]]:
        """Return the mean correlation in the batch that has just ended, if it has one."""
        self._tell_of_wandering()
        if step.batch % FEWEST_BATCHES == 0:
            self._check_dependence(step.row)
        batch = self._batches(step.row + 1 - self._n, step.row, step.row)
        if batch is None:
            return []
        everything = np.ones(len(self._names), dtype=bool)
        return [(step, float(mean_by_batch(batch.unit, batch.usable, everything, everything)[0]))]

    def _tell_of_wandering(self) -> None:
        if self._told_of_wandering:
            return
        self._told_of_wandering = True
        names = [spoken_name(self._names[j]) for j in np.flatnonzero(self._wandering)]
        if names:
            which = f"all {len(names):,}" if self._wandering.all() else listing(names)
            warn(
                "columns that wander, as prices do, are taken by their changes from row to row, "
                f"or by their log returns if they are positive: {which}",
                CHOICE,
            )

    def _check_dependence(self, last: int) -> None:
        if self._told_of_dependence:
            return
        rows = self._batches(last + 1 - 2 * FEWEST_BATCHES * self._n, last, last)
        if rows is None or len(rows.unit) < FEWEST_BATCHES - 1:
            return
        size = self._n * batches_to_join(rows.unit)
        if size > self._n:
            self._told_of_dependence = True
            warn(
                f"each batch of {self._n:,} rows is like the one before, so expect more false "
                f"alarms than were asked for; try a batch size of {size:,} (--batch-size {size})"
            )

    # Its alarms

    def _raise(self, alarm: Alarm) -> Alarm:
        first = alarm.row + 1 - self._span
        if self._last_alarm_row:
            first = max(first, min(self._last_alarm_row, alarm.row - _FEWEST_BATCHES * self._n) + 1)
        self._last_alarm_row = alarm.row
        alarm = self._explained(alarm, self._change(alarm, first, alarm.row)).fuller
        self._pending.append(Waiting(alarm, first))
        return alarm

    def _fuller(self, waiting: Waiting) -> Explained:
        """A brief change may have been clearer at its alarm than it is with the rows since."""
        alarm, first = waiting
        lasts = dict.fromkeys([self._recent.last, alarm.row])
        changes = [self._change(alarm, first, last) for last in lasts]
        clearest = max(filter(None, changes), key=lambda change: change.finding.nats, default=None)
        return self._explained(alarm, clearest)

    def _change(self, alarm: Alarm, first: int, last: int) -> Change | None:
        rows = self._batches(first, last, alarm.row)
        return Change.found_in(rows, alarm.row) if rows else None

    def _explained(self, alarm: Alarm, change: Change | None) -> Explained:
        now = self._recent.last
        if change is None:
            sentence = "the correlations seem to have changed, but the rows are too few to show how"
            return Explained(alarm, replace(alarm, sentences=[sentence]), now, True, dict)
        names = self._names
        first = max(change.first_row, 1)
        label = self._recent.label(first)
        account = Wording(change, names, self._wandering).account(label)
        fuller = account.told_in(replace(alarm, change_row=first, change_label=label), names)
        pairs = [Pair(each.a, each.b) for each in fuller.changes if each.b is not None]
        numbers = change.rows.numbers
        labels = self._recent.between(int(numbers[0, 0]), int(numbers[-1, -1])).label_texts()
        excerpt = partial(self._excerpt, change, labels)
        correlations = partial(self._correlations, change)
        return Explained(alarm, replace(fuller, pairs=pairs), now, True, excerpt, correlations)

    def _excerpt(self, change: Change, labels: list[str | None]) -> dict[str, Any]:
        wording = Wording(change, self._names, self._wandering)
        return excerpt_of(change, wording, self._names, labels)

    def _correlations(self, change: Change) -> Correlations:
        return Correlations(self._names, *change.matrices())
