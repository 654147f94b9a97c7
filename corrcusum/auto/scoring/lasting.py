"""Changes that have lasted: learning only what changed, and noticing when it is put right."""

from collections.abc import Iterator, Sequence

import numpy as np

from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.stream import expected_values
from corrcusum.auto.scoring.episode import OVER, Episode, Outcome
from corrcusum.auto.scoring.excursions import Excursions
from corrcusum.auto.scoring.memory import NO_MODE
from corrcusum.auto.scoring.mode import Mode
from corrcusum.auto.scoring.normal import LASTING, UPKEEP, Normal
from corrcusum.core.arrays import Floats, Ints, column_means, quantiles, widened, zeroed
from corrcusum.core.storage.saving import Record, Saved, keys

_STEADY = 1.6  # scales, or twice the usual: the mean size of what a step or a gain may leave over
_GAIN = 1.25  # times better that expected values fit a residual than time does, if a gain is wrong
_LEAST_STEP = 0.5  # of its scale
_FEW = 0.2  # of the columns: a new mode would throw away all that is known of the others
_SURE = 10.0  # nats
_ONE_ROW = 18.0  # nats at most: enough to decide alone, if the old fit is within 4 scales of it
_MOST_KEPT = 6
_FAR = 1e6  # scales, at which residuals are clipped


class Change(Record, tag="change"):
    """What was learned from an episode, and what was known before."""

    stored = keys("episode columns first row fit since steps stepped size")

    def __init__(self, episode: Episode, mode: Mode, columns: list[int]) -> None:
        self.episode, self.columns, self.first = episode, columns, episode.start
        self.row = 0  # at which it was last learned from
        self.fit, self.since = mode.fit, mode.since.copy()
        self.steps: Floats = np.zeros(len(mode.since))
        self.stepped: list[int] = []  # the modes that have taken those
        self.size = 0.0  # of its residuals by that fit, if it was no mere step


class Lasting(Saved):
    stored = keys("changes")

    def __init__(self, normal: Normal, excursions: Excursions) -> None:
        self._normal, self._excursions = normal, excursions
        self.changes: list[Change] = []

    def learn(self, episode: Episode, now: int) -> None:
        """As a new mode; or as a step; or else by forgetting its columns' past."""
        normal, mode = self._normal, self._normal.mode
        columns = list(range(len(normal.names))) if episode.wide else episode.columns
        change = self.of(episode) or Change(episode, mode, columns)
        change.columns, change.row = sorted({*change.columns, *columns}), now
        self.changes = [*(x for x in self.changes if x is not change), change][-_MOST_KEPT:]
        own = np.flatnonzero(normal.memory.in_mode(mode.number, normal.memory.first, now))
        lately = normal.memory.first + int(own[-UPKEEP - 1 :][0]) if len(own) else now
        step = None if episode.wide else self._step_in(columns, episode.opened, lately, now)
        at_once = step is None and len(columns) > _FEW * len(normal.names)
        if len(columns) > 1 and self._excursions.stay(episode.start, now, at_once):
            return
        if step is not None:
            steps = np.zeros(len(normal.names))
            steps[columns] = step * mode.fit.scale[columns]
            change.steps = widened(change.steps, len(steps), 0) + steps
            self._step(change, steps, episode.start)
        else:
            change.size = self._size(change, lately, now)
            self._forget(columns, episode.opened, now)

    def _step_in(self, columns: list[int], first: int, lately: int, now: int) -> Floats | None:
        """What the columns have lately been off by, in their scales; if that is all that changed.

        A wrong gain is steady too while the machine is, so it is looked for from the `first` row.
        """
        normal, fit = self._normal, self._normal.mode.fit
        first = max(min(first, lately), normal.memory.first)
        errors = self._errors(fit, first, now, columns)[:, columns]
        step = zeroed(quantiles(last := errors[lately - now - 1 :], [0.5])[0])
        steady = (column_means(np.abs(last - step)) < _STEADY) & fit.relative[columns]
        steady &= np.abs(step) < _FAR  # or else its size is not known
        values = fit.standardised(normal.memory.series(normal.units, first, now))[:, columns]
        values /= fit.regression.scale[columns]
        rows = np.arange(len(errors), dtype=float)[:, None]
        as_gain, as_drift = _off_line(errors, values - errors), _off_line(errors, rows)
        moves = np.fmax.reduce(values) > np.fmin.reduce(values)  # a valve that has shut has no gain
        is_gain = moves & (_GAIN * as_gain < as_drift) & (as_gain < _STEADY)
        return step if (steady & ~is_gain).all() and np.abs(step).max() > _LEAST_STEP else None

    def of(self, episode: Episode) -> Change | None:
        return next((x for x in self.changes if x.episode.numbers[0] in episode.numbers), None)

    def going_on(self, columns: list[int], now: int) -> Episode | None:
        """An episode in those columns that has only just been learned."""
        return next((x.episode for x in self._in(columns) if now - x.row <= LASTING), None)

    def unsettled(self, now: int) -> list[int]:
        """The columns whose past was forgotten, one or two at a time, not long ago."""
        recent = (x for x in self.changes if x.size and now - x.row <= 3 * LASTING)
        return [j for x in recent if not x.episode.wide for j in x.columns]

    def is_known_step(self, columns: list[int], first: int, now: int) -> bool:
        """Whether the rows show a step that another mode has learned. If so, this one does too."""
        mode = self._normal.mode
        for change in self._in(columns):
            if change.stepped and mode.number not in change.stepped:
                steps = widened(change.steps, len(mode.since), 0)
                if self._has_moved(steps, first, now):
                    self._step(change, steps, first)
                    return True
        return False

    def undone(self, columns: list[int], first: int, now: int) -> Iterator[Outcome]:
        """Take back the changes in these columns that the rows from `first` no longer show."""
        mode = self._normal.mode
        for change in self._in(columns):
            steps = widened(change.steps, len(mode.since), 0)
            if change.size:
                alike = change.episode.mode == mode.number and len(change.since) == len(steps)
                if not (alike and self._is_as_before(change, first, now)):
                    continue
            elif not (mode.number in change.stepped and self._has_moved(-steps, first, now)):
                continue
            yield self._take_back(change, first, now)

    def retract(self, first: int, last: int, now: int) -> list[Outcome]:
        """Take back what was learned from those rows, which were a fault that is now over."""
        learned = [x for x in reversed(self.changes) if first <= x.row <= last]
        return [self._take_back(x, last + 1, now) for x in learned if x.first > first - LASTING]

    def _take_back(self, change: Change, first: int, now: int) -> Outcome:
        """From that row on, things are as they were."""
        normal, p = self._normal, len(self._normal.names)
        self.changes.remove(change)
        for each in normal.modes:
            if each.number in change.stepped:
                each.shift(-widened(change.steps, p, 0), first)
                each.anchor.release(change.columns)
        if change.size and len(change.since) == p:
            self._recall(change, now)
        normal.index()
        return Outcome(change.episode.numbers, OVER, first - 1, exact=True)

    def left(self, now: int) -> Iterator[Outcome]:
        """The machine has just come back to a mode. End the changes that took it to a new one."""
        for change in list(self.changes):
            if (
                not (change.stepped or change.size)
                and change.episode.mode == self._normal.mode.number
            ):
                self.changes.remove(change)
                yield Outcome(change.episode.numbers, OVER, now - 1, exact=True)

    def _in(self, columns: list[int]) -> list[Change]:
        """The changes in these columns or their closest partners, since either may be blamed."""
        near = {*columns, *self._normal.mode.fit.regression.closest_partners(columns)}
        return [x for x in reversed(self.changes) if near & set(x.columns)]

    def _step(self, change: Change, steps: Floats, row: int) -> None:
        mode = self._normal.mode
        mode.shift(steps, row)
        mode.anchor.release(change.columns)
        change.stepped = sorted({*change.stepped, mode.number})
        self._normal.index()

    def _forget(self, columns: list[int], first: int, now: int) -> None:
        """Rows from `first` are the new normal of these columns; or, if of all, of this mode."""
        normal, memory = self._normal, self._normal.memory
        first, number = max(first, memory.first), normal.mode.number
        here = memory.in_mode(number, first, now) | memory.in_mode(NO_MODE, first, now)
        memory.adopt(first + np.flatnonzero(here), number, columns)
        self._relearn(columns, np.full(len(normal.names), first), now)

    def _recall(self, change: Change, now: int) -> None:
        """Undo `_forget`. If the earlier rows are no longer in memory, their fit still serves."""
        normal = self._normal
        normal.memory.exclude(change.first, now, change.columns)
        for mode in normal.modes:
            mode.steps = mode.steps[mode.steps[:, 0] > normal.memory.first]
        self._relearn(change.columns, change.since, now)
        if not normal.mode.fit.watched[change.columns].all() or normal.mode.fit.rows < LASTING:
            normal.mode.refit(change.fit, 0, change.columns)

    def _relearn(self, columns: list[int], since: Ints, now: int) -> None:
        normal, whole = self._normal, len(columns) == len(self._normal.names)
        for mode in [normal.mode] if whole else normal.modes:  # a faulty sensor is so in every mode
            mode.since[columns] = since[columns]
            mode.anchor.release(columns)
            normal.learn(mode, now, None if whole else columns)
        normal.index()

    def _errors(self, fit: Fit, first: int, last: int, isolated: Sequence[int] = ()) -> Floats:
        """The residuals of those rows, in the fit's scales; NaN for a row of another mode."""
        normal = self._normal
        span = first - fit.regression.reach, last
        x = normal.memory.series(normal.units, *span)
        x[~normal.memory.in_mode(normal.mode.number, *span)] = np.nan
        x = x[:, : len(fit.centre)]
        with np.errstate(over="ignore"):
            errors = (x - expected_values(fit, x, isolated)) / fit.scale
        return np.clip(errors[first - last - 1 :], -_FAR, _FAR)

    def _has_moved(self, steps: Floats, first: int, now: int) -> bool:
        """Whether the columns have moved by about so much, since the current fit."""
        fit, columns = self._normal.mode.fit, np.flatnonzero(steps)
        left, whole = (
            column_means(np.abs(column_means(self._errors(each, first, now))[columns]))
            for each in (fit.shifted(steps), fit)
        )
        return bool(left < whole / 2)

    def _size(self, change: Change, first: int, last: int) -> float:
        """Of its worst residual by the fit that it broke: 1 when normal, and then a logarithm."""
        errors = self._errors(change.fit, first, last)
        errors = errors[:, [j for j in change.columns if j < errors.shape[1]]]
        if np.isnan(errors).all():
            return np.inf
        return float(np.arcsinh(column_means(np.abs(errors)).max() / 1.6) / np.arcsinh(0.5))

    def _is_as_before(self, change: Change, first: int, now: int) -> bool:
        """Whether the fit that it broke holds again, and is far likelier than the present one."""
        if not self._size(change, first, now) < 1 + (change.size - 1) / 3 < np.inf:
            return False
        old, new = (
            np.minimum(self._errors(fit, first, now) ** 2 / 2, _ONE_ROW) + np.log(fit.scale)
            for fit in (change.fit, self._normal.mode.fit)
        )
        return bool(np.nansum((new - old)[:, change.columns]) > _SURE)


def _off_line(y: Floats, x: Floats) -> Floats:
    """The mean distance of each column from the straight line in `x` that fits it best."""
    x = np.where(np.isnan(y), np.nan, x)
    x, y = x - column_means(x), y - column_means(y)
    slope = column_means(x * y) / (column_means(x**2) + 1e-12)
    return column_means(np.abs(y - slope * x))
