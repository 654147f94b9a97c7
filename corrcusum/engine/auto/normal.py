"""What is normal for one stream: its columns' units and its modes, learned from its memory."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from corrcusum.arrays import Floats, Ints, Mask, column_means, finite, runs, widened
from corrcusum.conditioning.kinds import GAUGE
from corrcusum.conditioning.outliers import outlying
from corrcusum.conditioning.units import Units
from corrcusum.engine.auto.memory import NO_MODE, Memory
from corrcusum.engine.auto.mode import Mode
from corrcusum.engine.stage import AFTER_GAP, Rows
from corrcusum.errors import counted, listing
from corrcusum.evidence.control_limits import HISTORY
from corrcusum.model.features import REACH
from corrcusum.model.fit import Fit, Training, moments
from corrcusum.model.regions import FEWEST_ROWS, Region, clusters
from corrcusum.model.stream import expected_values
from corrcusum.model.switching import Switcher
from corrcusum.names import Name, spoken_name
from corrcusum.notes import CHOICE, warn
from corrcusum.storage.saving import Saved, keys

LASTING = 250  # rows: a change that goes on for longer is learned
_MEMORY, _MEMORY_CELLS = 8000, 4_000_000
_ARREARS = 300  # the newest rows may be the start of a fault, so they are not learned yet
_LEAST_SPREAD = 0.1  # of a column's usual spread, in a mode in which it stands still
_MOST_ALARMS, _WARINESS = 4, 3
_ACCOUNTED = 0.4
_MOST_MODES, _MODE_COLUMNS = 8, 8000  # the second is for all modes together


class Normal(Saved):
    stored = keys("memory units modes switcher floors glimpses glimpsed numbered alarms")

    def __init__(
        self, names: Sequence[Name], treat: dict[int, str], period: float, moving: bool
    ) -> None:
        """`period` is the rows between false alarms. Only a `moving` normal follows the stream."""
        self.names, self._treat, self._period, self._moving = names, treat, period, moving
        self.memory, self.units = Memory(len(names), 1), Units()
        self.modes: list[Mode] = []
        self.floors: Floats = np.zeros(0)  # under each column's spread; 0 until it has moved
        # Where the machine has been once, for a short time; and in which rows.
        self.glimpses: list[Region] = []
        self.glimpsed: list[Ints] = []
        self.numbered = 0
        self.alarms: list[int] = []  # the rows of the latest

    @property
    def mode(self) -> Mode:
        return self.modes[self.switcher.current]

    @property
    def watched(self) -> Mask:
        """The columns that some mode has a fit for."""
        return np.any([widened(m.fit.watched, len(self.names), 0) for m in self.modes], axis=0)

    def found(self, rows: Rows, abnormal: Mask | None = None) -> None:
        """Start from a baseline. Any `abnormal` rows are remembered, but not learned."""
        p = len(self.names)
        self.memory = memory = Memory(p, max(len(rows), min(_MEMORY, _MEMORY_CELLS // p)))
        memory.remember(Rows(finite(rows.values), rows.labels, rows.first), NO_MODE, True, None)
        if rows.marks is not None:
            memory.mark_breaks(rows.first + np.flatnonzero(rows.marks & AFTER_GAP))
        self._look_at_columns()
        x = memory.series(self.units, rows.first, rows.last)
        if abnormal is not None:
            x[abnormal] = np.nan
        _, deviation, step = moments(x)
        groups = clusters(x, np.maximum(step / 2, 1e-9 * deviation), self._most_modes)
        brief = [k > 0 and _is_brief(group) for k, group in enumerate(groups)]
        for group in compress(groups, brief):
            self._remember(Region.around(x[group], step / 2), rows.first + np.flatnonzero(group))
            x[group] = np.nan
            first, stop = runs(group, 20)[0]
            where = f"rows {first + 1:,} to {stop:,}"
            warn(f"left out of the learning, as an incident: {where} of the baseline", CHOICE)
        groups = [group for group, is_brief in zip(groups, brief) if not is_brief]
        usual = np.max([Region.around(x[g], 0 * step).spread for g in groups], axis=0)
        usual = np.where(usual > 0, usual, moments(x)[1])
        self.floors = np.maximum(step / 2, _LEAST_SPREAD * usual)
        self.switcher = Switcher([Region.around(x[group], self.floors) for group in groups])
        self.modes = [self._new_mode() for _ in groups]
        self._sort_into_modes(x, rows.first)
        self._learn_all(rows.last, None)
        if len(self.modes) > 1:
            warn(
                f"the baseline has {len(self.modes)} operating modes, each with its normal", CHOICE
            )

    def treat_as(self, treat: Mapping[Name, str]) -> None:
        """These take the place of its guesses, at the next refit."""
        self._treat = {j: treat[name] for j, name in enumerate(self.names) if name in treat}

    def follow_on(self, now: int) -> None:
        """Ready the current mode for the row that comes straight after those in memory."""
        x, stream = self.memory.normal(self.units, self.mode.number, now), self.mode.scorer.stream
        own = self.memory.in_mode(self.mode.number, now - REACH + 1, now)
        if count := int(np.argmin(np.append(own[::-1], False))):
            stream.signals(x[-count:])
            stream.commit(count)

    def series(self, raw: Floats, is_break: bool) -> Floats:
        """The watched series, for rows that come next."""
        if not (reach := self.units.reach):
            return raw
        memory = self.memory
        span = memory.last - reach + 1, memory.last
        breaks = np.concatenate([memory.breaks(*span), np.arange(len(raw)) < is_break])
        return self.units.apply(np.concatenate([memory.raw(*span), raw]), breaks)[-len(raw) :]

    def upkeep(self, now: int) -> tuple[int, float] | None:
        """Fit again the modes that are due. Returns a column that has crept away, and how far."""
        crept = None
        for mode in list(self.modes):
            rows, p = mode.fit.rows, len(self.names)
            # A refit costs more with more columns.
            due = max(rows // 8 * min(1 + (p / 50) ** 2, 6), min(rows, 100))
            due = min(due, max((now - int(mode.since.max())) / 4, 100))  # a new normal is raw
            if mode.fresh < (min(due, 200) if self._awaits_columns(mode, now) else due):
                continue
            fresh, mode.fresh = mode.fresh, 0
            if self._moving and (changed := self._look_at_columns()):
                self._learn_all(now, changed)
                return None
            last = now - min(_ARREARS, rows // 4, 2 * fresh // 3)
            if self._moving and (x := self._refit(mode, last)) is not None:
                crept = crept or mode.anchor.strayed(mode.fit, x, fresh)
            self._set_limits(mode)
        self._index()
        return crept

    def relearn(self, columns: list[int], first: int, now: int) -> None:
        """The rows from `first` are the new normal of these columns; or, if of all, of this mode."""
        mode, memory = self.mode, self.memory
        here = memory.in_mode(mode.number, first, now) | memory.in_mode(NO_MODE, first, now)
        memory.adopt(max(first, memory.first) + np.flatnonzero(here), mode.number, columns)
        whole = len(columns) == len(self.names)
        for each in [mode] if whole else self.modes:  # a faulty sensor is so in every mode
            each.since[columns] = first
            each.anchor.release(columns)
            self._learn(each, now, None if whole else columns)
        self._index()

    def revert(self, fit: Fit, since: Ints, columns: list[int], first: int, now: int) -> None:
        """Undo `relearn`, since those columns are as they were before row `first`."""
        self.memory.bar(first, now, columns)
        self.mode.since[columns] = since[columns]
        self.mode.anchor.release(columns)
        for other in self.modes if len(columns) < len(self.names) else ():
            if other is not self.mode:
                other.since[columns] = since[columns]
                self._learn(other, now, columns)
        self.mode.refit(fit)
        data = self._training(self.mode, now)
        if np.sum(~np.isnan(data.x[:, columns]).all(axis=1)) >= LASTING:
            self.mode.learn(fit, data, columns if len(columns) < len(self.names) else None)
            self._set_limits(self.mode)
        self._index()

    def consider(self, first: int, last: int, now: int, lasting: bool) -> bool:
        """Make a mode of an incident's rows, if they are one that lasts or that has come back."""
        first, here = max(first, self.memory.first), self.mode.region
        x = self.memory.series(self.units, first, last)[:, : len(here.centre)]
        away = here.is_left_by(x)
        if away.sum() < (LASTING / 2 if lasting else 2):
            return False
        region = Region.around(x[away], _LEAST_SPREAD * here.spread)
        known = self.switcher.regions
        if region.gaps_to(here) < 2 or any(len(region.differs(r)) < 2 for r in known):
            return False
        rows = first + np.flatnonzero(away)
        alike = [k for k, earlier in enumerate(self.glimpses) if _matches(region, earlier, here)]
        rows = np.concatenate([*(self.glimpsed[k] for k in alike), rows])
        if not (lasting or alike) or np.sum(rows >= self.memory.first) < FEWEST_ROWS:
            self._remember(region, first + np.flatnonzero(away))
            return False
        for k in reversed(alike):
            del self.glimpses[k], self.glimpsed[k]
        mode = self._new_mode()
        self.memory.adopt(rows, mode.number, None)
        if not self._learn(mode, now, None):
            return False
        if len(self.modes) >= self._most_modes:
            others = (other for other in self.modes if other is not self.mode)
            self._drop(min(others, key=lambda other: other.last_seen))
        self.modes.append(mode)
        if lasting:
            self.switcher.current = len(self.modes) - 1
        self._index()
        return True

    def has_wrapped(self, column: int, now: int) -> bool:
        """Whether the column has only now shown that it is an angle. If so, it is learned as one."""
        steps = np.abs(np.diff(self.memory.raw(now - 20, now)[:, column]))
        if not (self._moving and np.any(np.abs(steps - 360) < 20)):
            return False
        if changed := self._look_at_columns():
            self._learn_all(now, changed)
        return column in changed

    def fit_without(self, fit: Fit, number: int, last: int, suspects: list[int]) -> Fit:
        """Of that mode's rows up to the `last`, or else the `fit` given, if they are too few."""
        x = self.memory.normal(self.units, number, last)[:, : len(fit.centre)]
        if x.size > _MEMORY_CELLS / 4 or np.sum(~np.isnan(x[:, suspects]).any(axis=1)) < LASTING:
            return fit
        breaks = self.memory.breaks(self.memory.first, last)
        return Fit(Training(x, breaks, self.floors[: x.shape[1]], True), suspects)

    def alarmed(self, now: int) -> None:
        """Any alarm may be false, and a sign that the tails are heavier than they looked."""
        self.alarms = [*self.alarms, now][-_MOST_ALARMS:]
        self._set_limits(self.mode)

    def accommodate(self, fit: Fit, column: int, first: int, last: int, now: int) -> None:
        """Learn an incident that is over, if the other columns can account for its one.

        A machine that has only gone further than its baseline went would else alarm each time.
        """
        memory, mode, first = self.memory, self.mode, max(first, self.memory.first)
        x, own = memory.series(self.units, first - REACH, last), np.s_[first - last - 1 :]
        if x.shape[1] > len(fit.centre) or last - first < FEWEST_ROWS:
            return
        data = self._training(mode, now)
        data.x[first - memory.first : last + 1 - memory.first] = x[own]
        fits = fit, Fit(data)
        old, new = (column_means(np.abs(x - expected_values(f, x))[own])[column] for f in fits)
        narrow, wide = (f.regression.scale[column] * f.spread[column] for f in fits)
        if new < _ACCOUNTED * old and wide < 2 * narrow:
            memory.adopt(np.arange(first, last + 1), mode.number, None)
            mode.anchor.release([column])
            mode.learn(fits[1], data, None)
            self._set_limits(mode)
            self._index()

    def widen(self, now: int) -> None:
        """`names` has grown."""
        new = range(len(self.floors), len(self.names))
        self.memory.widen(len(self.names))
        self._learn_all(now, sorted({*new, *self._look_at_columns()}))

    @property
    def _most_modes(self) -> int:
        return int(np.clip(_MODE_COLUMNS // len(self.names), 2, _MOST_MODES))

    def _set_limits(self, mode: Mode) -> None:
        recent = sum(row > self.memory.last - HISTORY for row in self.alarms)
        mode.set_limits(self._period * (1 + recent) ** _WARINESS)

    def _new_mode(self) -> Mode:
        self.numbered += 1
        return Mode(self.numbered, len(self.names))

    def _drop(self, mode: Mode) -> None:
        current = self.mode
        self.modes.remove(mode)
        self.switcher.current = self.modes.index(current) if current is not mode else 0

    def _remember(self, region: Region, rows: Ints) -> None:
        self.glimpses = [*self.glimpses, region][-_MOST_MODES:]
        self.glimpsed = [*self.glimpsed, rows][-_MOST_MODES:]

    def _index(self) -> None:
        self.switcher.regions = [mode.region for mode in self.modes]
        self.switcher.index()

    def _look_at_columns(self) -> list[int]:
        """Those that are now watched as another series than they were."""
        before = list(self.units.kinds)
        raw = self.memory.raw(self.memory.first, self.memory.last)
        changed = self.units.learn(raw, self.names, self._treat)
        self.floors = widened(self.floors, len(self.names), 0)
        self.floors[changed] = 0
        for mode in self.modes:
            mode.anchor.release([j for j in changed if j < len(mode.anchor.cast)])
        told = [j for j in changed if j not in self._treat]
        if told := [j for j in told if self.units.kinds[j] != GAUGE or "".join(before[j : j + 1])]:
            guesses = (f"{spoken_name(self.names[j])} ({self.units.kinds[j]})" for j in told)
            warn(
                f"guessed from the values, and watched as such: {listing(guesses, 12)}; "
                "--treat NAME=gauge overrides this",
                CHOICE,
            )
        return changed

    def _sort_into_modes(self, x: Floats, first: int) -> None:
        """As the stream's rows will be."""
        row, live = 0, ~np.isnan(x).all(axis=1)
        while row < len(x):
            before = self.switcher.current
            count, travelling = self.switcher.look(x[row : row + 500])
            rows = row + np.flatnonzero(live[row : row + count])
            self.memory.adopt(first + rows, self.mode.number, None)
            if travelling is not None:
                self.memory.bar(first + row, first + row, np.flatnonzero(travelling[0]).tolist())
            if self.switcher.current != before:
                self.memory.mark_breaks(np.array([first + row]))
            row += count

    def _training(self, mode: Mode, last: int) -> Training:
        memory = self.memory
        x = memory.normal(self.units, mode.number, last)
        mode.since = widened(mode.since, x.shape[1], mode.since.min())
        for j in np.flatnonzero(mode.since > memory.first).tolist():
            x[: mode.since[j] - memory.first, j] = np.nan
        if len(still := np.flatnonzero(self.floors == 0)):
            _, usual, step = moments(memory.series(self.units, memory.first, last)[:, still])
            self.floors[still] = np.maximum(step / 2, _LEAST_SPREAD * usual)
        breaks = memory.breaks(memory.first, last)
        return Training(x, breaks, self.floors, self._moving)

    def _learn_all(self, now: int, afresh: list[int] | None) -> None:
        """A mode with too few rows left to learn from is forgotten."""
        for mode in list(self.modes):
            if not self._learn(mode, now, afresh) and len(self.modes) > 1:
                self._drop(mode)
        self._index()

    def _learn(self, mode: Mode, now: int, afresh: list[int] | None) -> bool:
        """Fit, and start the history of those columns again: with None, of all."""
        data = self._training(mode, now)
        x, own = data.x, np.s_[:] if afresh is None else afresh
        live = ~np.isnan(x).all(axis=1)
        if live.sum() < FEWEST_ROWS and (mode.limits or self.modes != [mode]):
            return False
        odd = np.zeros(x.shape, dtype=bool)
        odd[:, own] = outlying(x[:, own])
        x[odd] = np.nan
        fit = Fit(data)
        if afresh is None:  # a lesser incident may show only against the column's partners
            residuals = np.full_like(x, np.nan)
            residuals[live] = x[live] - expected_values(fit, x[live])
            if (more := outlying(residuals)).any():
                odd, x[more] = odd | more, np.nan
                fit = Fit(data)
        self._leave_out(odd, said=not mode.limits and mode in self.modes)
        if mode.limits and len(new := np.flatnonzero(fit.watched & ~self.watched)):
            names = listing(spoken_name(self.names[j]) for j in new.tolist())
            warn(f"now watching {names}, from row {self.memory.last + 1:,}", CHOICE)
        mode.learn(fit, data, afresh)
        self._set_limits(mode)
        mode.last_seen = now
        return True

    def _leave_out(self, cells: Mask, said: bool) -> None:
        self.memory.bar_cells(cells)
        if said and cells.any():
            first = max(self.memory.first, 1)
            places = (
                f"{spoken_name(self.names[j])} ({counted(int(cells[:, j].sum()), 'row')} from "
                f"row {first + int(cells[:, j].argmax()):,})"
                for j in np.flatnonzero(cells.any(axis=0)).tolist()
            )
            warn(f"left out of the learning, as glitches or incidents: {listing(places)}", CHOICE)

    def _refit(self, mode: Mode, last: int) -> Floats | None:
        """The rows that it was fitted to, if there were enough."""
        data = self._training(mode, last)
        if np.sum(~np.isnan(data.x).all(axis=1)) < 0.8 * min(mode.fit.rows, 1000):
            return None  # the fit that it has knows more
        data.x[outlying(data.x)] = np.nan
        fit = Fit(data)
        if new := np.flatnonzero(fit.watched & ~mode.fit.watched).tolist():
            self._learn(mode, last, new)
        else:
            mode.refit(fit)
            mode.anchor.extend(fit, data.x)
        return data.x

    def _awaits_columns(self, mode: Mode, now: int) -> bool:
        """Whether a column that is not watched has lately been reporting, and moving."""
        if mode.fit.watched.all() or not self._moving:
            return False
        raw = self.memory.raw(now - 200, now)[:, ~mode.fit.watched]
        return bool(np.any((np.fmax.reduce(raw) > np.fmin.reduce(raw)) & ~np.isnan(raw[0])))


def _is_brief(rows: Mask) -> bool:
    """Seen once, and not for long: an incident, until it is seen again."""
    return len(runs(rows, 20)) == 1 and rows.sum() < min(LASTING, len(rows) / 5)


def _matches(one: Region, other: Region, home: Region) -> bool:
    """Whether two excursions from `home` went to the same place."""
    if len(one.centre) != len(other.centre):
        return False
    room = 4 * home.spread + 0.1 * np.abs(one.centre - home.centre)
    return not np.any(np.abs(one.centre - other.centre) > room)
