"""What is normal for one stream: its columns' units and its modes, learned from its memory."""

from collections.abc import Mapping, Sequence

import numpy as np

from corrcusum.auto.conditioning.kinds import GAUGE
from corrcusum.auto.conditioning.outliers import outlying
from corrcusum.auto.conditioning.presence import Presence
from corrcusum.auto.conditioning.units import Units
from corrcusum.auto.evidence.base import LONGEST
from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.fit import Fit, Training, moments
from corrcusum.auto.model.regions import FAR, FEWEST_ROWS
from corrcusum.auto.model.stream import expected_values
from corrcusum.auto.model.switching import Switcher
from corrcusum.auto.scoring.memory import FAULTY, NO_MODE, Memory
from corrcusum.auto.scoring.mode import Mode
from corrcusum.core.arrays import Floats, Ints, Mask, finite, widened
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import Name, spoken_name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.rows import AFTER_GAP, IGNORED, Rows
from corrcusum.core.storage.saving import Saved, keys

LASTING = 250  # rows: a change that goes on for longer is learned
LEAST_SPREAD = 0.1  # of a column's usual spread, in a mode in which it stands still
UPKEEP = 100  # rows between looks at whether a fit is due
_NEW = 200  # rows between looks for a column that has begun to report
_MEMORY, _MEMORY_CELLS = 8000, 4_000_000
_HELD_BACK = 300  # the newest rows may be the start of a fault, so they are not learned yet
_MOST_MODES, _MODE_COLUMNS = 8, 8000  # the second is for all modes together


class Normal(Saved):
    stored = keys("memory units presence modes switcher floors numbered")
    switcher: Switcher

    def __init__(self, names: Sequence[Name], treat: dict[int, str], moving: bool) -> None:
        """Only a `moving` normal follows the stream."""
        self.names, self._treat, self.moving = names, treat, moving
        self.memory, self.units, self.presence = Memory(len(names), 1), Units(), Presence()
        self.presence.widen(len(names))
        self.modes: list[Mode] = []
        self.floors: Floats = np.zeros(0)  # under each column's spread; 0 until it has moved
        self.numbered = 0  # modes so far

    @property
    def mode(self) -> Mode:
        return self.modes[self.switcher.current]

    @property
    def most_modes(self) -> int:
        return int(np.clip(_MODE_COLUMNS // len(self.names), 2, _MOST_MODES))

    @property
    def watched(self) -> Mask:
        """The columns that some mode has a fit for."""
        return np.any([widened(m.fit.watched, len(self.names), 0) for m in self.modes], axis=0)

    def remember_baseline(self, rows: Rows) -> None:
        p, raw = len(self.names), finite(rows.values)
        self.memory = memory = Memory(p, max(len(rows), min(_MEMORY, _MEMORY_CELLS // p)))
        memory.remember(Rows(raw, rows.labels, rows.first), NO_MODE, True, None)
        if rows.marks is not None:
            memory.mark_breaks(rows.first + np.flatnonzero(rows.marks & AFTER_GAP))
            raw = raw[(rows.marks & IGNORED) == 0]
        self.presence.learn(raw)
        self._look_at_columns()

    def treat_as(self, treat: Mapping[Name, str]) -> None:
        """These take the place of its guesses, at the next refit."""
        self._treat = {j: treat[name] for j, name in enumerate(self.names) if name in treat}

    def series(self, raw: Floats, is_break: bool) -> Floats:
        """The watched series, for rows that come next."""
        if not (reach := self.units.reach):
            return raw
        memory = self.memory
        span = memory.last - reach + 1, memory.last
        breaks = np.concatenate([memory.breaks(*span), np.arange(len(raw)) < is_break])
        return self.units.apply(np.concatenate([memory.raw(*span), raw]), breaks)[-len(raw) :]

    def past(self, mode: Mode, first: int, last: int, abnormal: Mask | None = None) -> Floats:
        """The series as that mode would read them now, with NaN for all that is not normal."""
        memory, first = self.memory, max(first, self.memory.first)
        x = mode.stepped(memory.series(self.units, first, last), first)
        x[memory.abnormal(mode.number, first, last) if abnormal is None else abnormal] = np.nan
        for j in np.flatnonzero(mode.since > first).tolist():
            x[: mode.since[j] - first, j] = np.nan
        return x

    def training(self, mode: Mode, last: int) -> Training:
        memory = self.memory
        if len(still := np.flatnonzero(self.floors == 0)):
            x = memory.series(self.units, memory.first, last)[:, still]
            x[memory.in_mode(FAULTY, memory.first, last)] = np.nan
            _, usual, step = moments(np.where(outlying(x), np.nan, x))
            self.floors[still] = np.maximum(step / 2, LEAST_SPREAD * usual)
        x, breaks = self.past(mode, memory.first, last), memory.breaks(memory.first, last)
        # One that has stopped reporting would leave its dependents unjudged.
        return Training(x, breaks, self.floors, self.moving, self.presence.silent)

    def rescan(self, shown: list[tuple[int, list[int]]], isolated: list[int]) -> None:
        """Gather the current mode's evidence afresh, from the values that are normal.

        Those that are `shown` count too: some columns, each lot from some row.
        """
        memory, mode = self.memory, self.mode
        own = np.flatnonzero(memory.in_mode(mode.number, memory.first, memory.last))
        rows = memory.first + own[-LONGEST - REACH :]
        first = int(rows[0]) if len(rows) else memory.last
        abnormal = memory.abnormal(mode.number, first, memory.last)
        for row, columns in shown:
            abnormal[max(row - first, 0) :, columns] = False
        x = self.past(mode, first, memory.last, abnormal)
        mode.rescan(x, rows - first, memory.breaks(first, memory.last), isolated)

    def rows_to_refit(self) -> int:
        """More rows in the current mode, before its next fit can be due."""
        mode = self.mode
        rows = max(self._due(mode, self.memory.last) - mode.fresh, 1)
        return min(rows, _NEW - mode.fresh % _NEW) if self._waiting().any() else rows

    def upkeep(self, now: int) -> Floats | None:
        """Fit the current mode again, if that is due. Returns the rows that it was fitted to."""
        mode = self.mode
        if mode.fresh < self._due(mode, now) and not self._has_new_columns(mode, now):
            return None
        if self.moving and (changed := self._look_at_columns()):
            self.learn_all(now, changed)
            return None
        newest = min(_HELD_BACK, mode.fit.rows // 4, 2 * mode.fresh // 3)
        data = self.training(mode, now - newest) if self.moving else None
        if data is None or _live(data.x) < max(0.8 * min(mode.fit.rows, 1000), FEWEST_ROWS):
            mode.refit(mode.fit, newest)  # the fit that it has knows more
            return None
        data.x[outlying(data.x)] = np.nan
        self._refit(mode, Fit(data), newest, [])
        self.rest()
        mode.steps = mode.steps[mode.steps[:, 0] > self.memory.first]
        return data.x

    def is_far_off(self, row: int) -> bool:
        """Whether most columns are far outside the current mode, as when a machine stops."""
        region = self.mode.region
        x = self.memory.series(self.units, row, row)[0, : len(region.centre)]
        far = np.sum(region.distance(x, np.arange(len(x))) > FAR)
        return bool(2 * far > max(int(self.watched.sum()), 3))

    def is_still_off(self, columns: list[int], row: int) -> bool:
        """Whether one that is too new or too still for limits is far from its expected value."""
        fit, x = self.mode.fit, self.memory.series(self.units, row - REACH, row)
        moved = ~np.isclose(x[-10:], fit.centre, rtol=1e-9, atol=0) & ~np.isnan(x[-10:])
        far = np.abs(x - expected_values(fit, x))[-10:] > 2 * FAR * fit.scale
        off = np.where(fit.range[0] == fit.range[1], moved, far & fit.young)
        return bool(off[:, columns].any())

    def has_wrapped(self, column: int, now: int) -> bool:
        """Whether the column has only now proved to be an angle. If so, it is learned as one."""
        steps = np.abs(np.diff(self.memory.raw(now - 20, now)[:, column] / 360))
        if not np.any(np.abs(steps - 1) < 0.05):
            return False
        if changed := self._look_at_columns():
            self.learn_all(now, changed)
        return column in changed

    def widen(self, now: int) -> None:
        """`names` has grown."""
        self.memory.widen(len(self.names))
        self.presence.widen(len(self.names))
        self.learn_all(now, self._look_at_columns())

    def new_mode(self) -> Mode:
        self.numbered += 1
        return Mode(self.numbered, len(self.names))

    def add_mode(self, rows: Ints, now: int, enter: bool) -> bool:
        """If there are too many, the one that has gone longest unseen makes room."""
        mode = self.new_mode()
        mode.since[:] = rows.min()
        mode.best_offsets = self.mode.best_offsets.copy() if enter else np.zeros(0)
        self.memory.adopt(rows, mode.number, None)
        if not self.learn(mode, now, None):
            return False
        if len(self.modes) >= self.most_modes:
            others = (other for other in self.modes if other is not self.mode)
            self._drop(min(others, key=lambda other: other.last_seen))
        self.modes.append(mode)
        if enter:
            self.switcher.current = len(self.modes) - 1
        self.index()
        return True

    def learn_all(self, now: int, afresh: list[int] | None, modes: Sequence[Mode] = ()) -> None:
        """Or only those `modes`. One with too few rows left to learn from is forgotten."""
        for mode in sorted(modes or self.modes, key=lambda mode: mode is self.mode):
            if not self.learn(mode, now, afresh):
                self._drop(mode)
        self.rest()
        self.index()

    def learn(self, mode: Mode, now: int, afresh: list[int] | None) -> bool:
        """Fit, and start the history of those columns again: with None, of all."""
        data = self.training(mode, now)
        if _live(x := data.x) < FEWEST_ROWS:
            if self.modes != [mode]:
                return False
            if mode.limits and len(mode.fit.centre) == x.shape[1]:  # the only mode keeps its fit
                return True
        odd = outlying(x)
        x[odd] = np.nan
        fit, mode.last_seen = Fit(data), now
        if afresh is not None:
            self._refit(mode, fit, 0, afresh)
            return True
        if (live := ~np.isnan(x).all(axis=1)).any():
            residuals = np.full_like(x, np.nan)  # a lesser incident shows only against partners
            residuals[live] = x[live] - expected_values(fit, x[live])
            if (more := outlying(residuals)).any():
                odd, x[more] = odd | more, np.nan
                fit = Fit(data)
        self.memory.exclude_cells(odd)
        if not mode.limits and mode in self.modes and odd.any():
            self._tell_of_outliers(odd)
        mode.learn(fit, data)
        mode.anchor.extend(fit, x)
        return True

    def index(self) -> None:
        """Call this after any change to the modes, or to their fits."""
        self.switcher.regions = [mode.region for mode in self.modes]
        self.switcher.index()

    def _refit(self, mode: Mode, fit: Fit, newest: int, afresh: list[int]) -> None:
        if len(new := np.flatnonzero(fit.watched & ~self.watched)):
            names = listing(spoken_name(self.names[j]) for j in new.tolist())
            warn(f"now watching {names}, from row {self.memory.last + 1:,}", CHOICE)
        mode.refit(fit, newest, afresh)
        self.index()

    def rest(self) -> None:
        """A column that is constant, but for glitches and known faults, is held to its value."""
        if len(columns := np.flatnonzero(self.presence.moved & ~self.watched)):
            raw = self.memory.raw(self.memory.first, self.memory.last)[:, columns]
            raw[self.memory.in_mode(FAULTY, self.memory.first, self.memory.last)] = np.nan
            raw[outlying(raw)] = np.nan
            still = (lowest := np.fmin.reduce(raw)) == np.fmax.reduce(raw)
            self.presence.take_as_constant(columns[still], lowest[still])

    def _tell_of_outliers(self, left_out: Mask) -> None:
        first = max(self.memory.first, 1)
        places = (
            f"{spoken_name(self.names[j])} ({counted(int(left_out[:, j].sum()), 'row')} from "
            f"row {first + int(left_out[:, j].argmax()):,})"
            for j in np.flatnonzero(left_out.any(axis=0)).tolist()
        )
        warn(f"left out of the learning, as glitches or incidents: {listing(places)}", CHOICE)

    def _due(self, mode: Mode, now: int) -> int:
        """When a fifth of its rows are new; but less often with many columns, for the cost."""
        rows = mode.fit.rows
        due = max(rows // 5 * min(1 + (len(self.names) / 60) ** 2, 4), min(rows, UPKEEP))
        youngest = now - mode.fresh - int(mode.since.max())  # a new normal is soon out of date
        return int(min(due, max(youngest // 3, UPKEEP)))

    def _waiting(self) -> Mask:
        """The columns that have moved, but that the current mode has yet to take in."""
        return self.presence.moved & ~self.mode.fit.watched & self.moving

    def _has_new_columns(self, mode: Mode, now: int) -> bool:
        """Whether one of those is now reporting."""
        if mode.fresh % _NEW or not mode.fresh:
            return False
        raw = self.memory.raw(now - _NEW, now)[:, self._waiting()]
        return bool(np.any((np.fmax.reduce(raw) > np.fmin.reduce(raw)) & ~np.isnan(raw[0])))

    def _look_at_columns(self) -> list[int]:
        """Those that are now watched as another series than they were."""
        before = self.units.kinds + [""] * len(self.names)
        raw = self.memory.raw(self.memory.first, self.memory.last)
        changed, kinds = self.units.learn(raw, self.names, self._treat), self.units.kinds
        self.floors = widened(self.floors, len(self.names), 0)
        self.floors[changed] = 0
        for mode in self.modes:
            mode.anchor.release(changed)
            mode.best_offsets = np.where(
                np.isin(range(len(mode.best_offsets)), changed), np.inf, mode.best_offsets
            )
            mode.steps = mode.steps[~np.isin(mode.steps[:, 1], changed)]
        if news := [
            j for j in changed if j not in self._treat and kinds[j] != (before[j] or GAUGE)
        ]:
            guesses = (f"{spoken_name(self.names[j])} ({kinds[j]})" for j in news)
            warn(
                f"guessed from the values, and watched as such: {listing(guesses, 12)}; "
                "--treat NAME=gauge overrides this",
                CHOICE,
            )
        return changed

    def _drop(self, mode: Mode) -> None:
        current = self.mode
        self.modes.remove(mode)
        self.switcher.current = self.modes.index(current) if current is not mode else 0


def _live(x: Floats) -> int:
    return int(np.sum(~np.isnan(x).all(axis=1)))
