"""What is normal for one stream: its columns' units and its modes, learned from its memory."""

from collections.abc import Mapping, Sequence

import numpy as np

from corrcusum.arrays import Floats, Ints, Mask, finite, widened
from corrcusum.conditioning.kinds import GAUGE
from corrcusum.conditioning.outliers import outlying
from corrcusum.conditioning.units import Units
from corrcusum.engine.auto.memory import NO_MODE, Memory
from corrcusum.engine.auto.mode import Mode
from corrcusum.engine.stage import AFTER_GAP, Rows
from corrcusum.errors import counted, listing
from corrcusum.evidence.control_limits import HISTORY
from corrcusum.model.fit import Fit, Training, moments
from corrcusum.model.regions import FEWEST_ROWS
from corrcusum.model.stream import expected_values
from corrcusum.model.switching import Switcher
from corrcusum.names import Name, spoken_name
from corrcusum.notes import CHOICE, warn
from corrcusum.storage.saving import Saved, keys

LASTING = 250  # rows: a change that goes on for longer is learned
LEAST_SPREAD = 0.1  # of a column's usual spread, in a mode in which it stands still
_MEMORY, _MEMORY_CELLS = 8000, 4_000_000
_ARREARS = 300  # the newest rows may be the start of a fault, so they are not learned yet
# After n recent faint alarms, up to so many, the period asked for is (1 + n) to this power longer.
_MOST_ALARMS, _WARINESS = 4, 3
_MOST_MODES, _MODE_COLUMNS = 8, 8000  # the second is for all modes together


class Normal(Saved):
    stored = keys("memory units modes switcher floors numbered alarms")
    switcher: Switcher

    def __init__(
        self, names: Sequence[Name], treat: dict[int, str], period: float, moving: bool
    ) -> None:
        """`period` is the rows between false alarms. Only a `moving` normal follows the stream."""
        self.names, self._treat, self._period, self._moving = names, treat, period, moving
        self.memory, self.units = Memory(len(names), 1), Units()
        self.modes: list[Mode] = []
        self.floors: Floats = np.zeros(0)  # under each column's spread; 0 until it has moved
        self.numbered = 0  # modes so far
        self.alarms: list[int] = []  # the rows of the latest faint ones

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
        p = len(self.names)
        self.memory = memory = Memory(p, max(len(rows), min(_MEMORY, _MEMORY_CELLS // p)))
        memory.remember(Rows(finite(rows.values), rows.labels, rows.first), NO_MODE, True, None)
        if rows.marks is not None:
            memory.mark_breaks(rows.first + np.flatnonzero(rows.marks & AFTER_GAP))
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

    def training(self, mode: Mode, last: int) -> Training:
        memory = self.memory
        x = memory.normal(self.units, mode.number, last)
        mode.since = widened(mode.since, x.shape[1], mode.since.min())
        for j in np.flatnonzero(mode.since > memory.first).tolist():
            x[: mode.since[j] - memory.first, j] = np.nan
        if len(still := np.flatnonzero(self.floors == 0)):
            _, usual, step = moments(memory.series(self.units, memory.first, last)[:, still])
            self.floors[still] = np.maximum(step / 2, LEAST_SPREAD * usual)
        return Training(x, memory.breaks(memory.first, last), self.floors, self._moving)

    def fit_without(self, fit: Fit, number: int, last: int, suspects: list[int]) -> Fit:
        """Of that mode's rows up to the `last`, or else the `fit` given, if they are too few."""
        x = self.memory.normal(self.units, number, last)[:, : len(fit.centre)]
        if x.size > _MEMORY_CELLS / 4 or np.sum(~np.isnan(x[:, suspects]).any(axis=1)) < LASTING:
            return fit
        breaks = self.memory.breaks(self.memory.first, last)
        return Fit(Training(x, breaks, self.floors[: x.shape[1]], True), suspects)

    def upkeep(self, now: int) -> tuple[int, float] | None:
        """Fit again the modes that are due. Returns a column that has crept away, and how far."""
        crept = None
        for mode in [mode for mode in self.modes if self._is_due(mode, now)]:
            fresh, mode.fresh = mode.fresh, 0
            if self._moving and (changed := self._look_at_columns()):
                self.learn_all(now, changed)
                return None
            last = now - min(_ARREARS, mode.fit.rows // 4, 2 * fresh // 3)
            if self._moving and (x := self._refit(mode, last)) is not None:
                crept = crept or mode.anchor.strayed(mode.fit, x, fresh)
            self._set_limits(mode)
            self._index()
        return crept

    def alarmed(self, now: int) -> None:
        """A faint alarm may be false, and a sign that the tails are heavier than they looked."""
        self.alarms = [*self.alarms, now][-_MOST_ALARMS:]
        self._set_limits(self.mode)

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
        new = range(len(self.floors), len(self.names))
        self.memory.widen(len(self.names))
        self.learn_all(now, sorted({*new, *self._look_at_columns()}))

    def relearn(self, columns: list[int], first: int, now: int) -> None:
        """Rows from `first` are the new normal of these columns; or, if of all, of this mode."""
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
        whole = len(columns) == len(self.names)
        for mode in [self.mode] if whole else self.modes:
            mode.since[columns] = since[columns]
            mode.anchor.release(columns)
            if mode is not self.mode:
                self._learn(mode, now, columns)
        data = self.training(self.mode, now)
        remembered = np.sum(~np.isnan(data.x[:, columns]).all(axis=1)) >= LASTING
        self.take(fit, data, [] if not remembered else None if whole else columns)

    def take(self, fit: Fit, data: Training, afresh: list[int] | None) -> None:
        """As the current mode's fit: see `Mode.learn`."""
        self.mode.learn(fit, data, afresh)
        self._set_limits(self.mode)
        self._index()

    def new_mode(self) -> Mode:
        self.numbered += 1
        return Mode(self.numbered, len(self.names))

    def add_mode(self, rows: Ints, now: int, enter: bool) -> bool:
        """If there are too many, the one that has gone longest unseen makes room."""
        mode = self.new_mode()
        self.memory.adopt(rows, mode.number, None)
        if not self._learn(mode, now, None):
            return False
        if len(self.modes) >= self.most_modes:
            others = (other for other in self.modes if other is not self.mode)
            self._drop(min(others, key=lambda other: other.last_seen))
        self.modes.append(mode)
        if enter:
            self.switcher.current = len(self.modes) - 1
        self._index()
        return True

    def learn_all(self, now: int, afresh: list[int] | None) -> None:
        """A mode with too few rows left to learn from is forgotten."""
        for mode in sorted(self.modes, key=lambda mode: mode is self.mode):
            if not self._learn(mode, now, afresh):
                self._drop(mode)
        self._index()

    def _learn(self, mode: Mode, now: int, afresh: list[int] | None) -> bool:
        """Fit, and start the history of those columns again: with None, of all."""
        data = self.training(mode, now)
        x, own = data.x, np.s_[:] if afresh is None else afresh
        live = ~np.isnan(x).all(axis=1)
        if live.sum() < FEWEST_ROWS:
            if self.modes != [mode]:
                return False
            if mode.limits and len(mode.fit.centre) == x.shape[1]:  # the only mode keeps its fit
                return True
        odd = np.zeros(x.shape, dtype=bool)
        odd[:, own] = outlying(x[:, own])
        x[odd] = np.nan
        fit = Fit(data)
        if afresh is None and live.any():  # a lesser incident may show only against the partners
            residuals = np.full_like(x, np.nan)
            residuals[live] = x[live] - expected_values(fit, x[live])
            if (more := outlying(residuals)).any():
                odd, x[more] = odd | more, np.nan
                fit = Fit(data)
        self.memory.bar_cells(odd)
        self._tell(mode, fit, odd)
        mode.learn(fit, data, afresh)
        self._set_limits(mode)
        mode.last_seen = now
        return True

    def _tell(self, mode: Mode, fit: Fit, left_out: Mask) -> None:
        if mode.limits and len(new := np.flatnonzero(fit.watched & ~self.watched)):
            names = listing(spoken_name(self.names[j]) for j in new.tolist())
            warn(f"now watching {names}, from row {self.memory.last + 1:,}", CHOICE)
        elif not mode.limits and mode in self.modes and left_out.any():  # of the baseline
            first = max(self.memory.first, 1)
            places = (
                f"{spoken_name(self.names[j])} ({counted(int(left_out[:, j].sum()), 'row')} from "
                f"row {first + int(left_out[:, j].argmax()):,})"
                for j in np.flatnonzero(left_out.any(axis=0)).tolist()
            )
            warn(f"left out of the learning, as glitches or incidents: {listing(places)}", CHOICE)

    def _is_due(self, mode: Mode, now: int) -> bool:
        """When an eighth of its rows are new; but less often with many columns, for the cost."""
        rows, watched = mode.fit.rows, mode.fit.watched
        due = max(rows // 8 * min(1 + (len(self.names) / 50) ** 2, 6), min(rows, 100))
        if mode.fresh >= min(
            due, max((now - int(mode.since.max())) / 4, 100)
        ):  # a new normal is raw
            return True
        if mode.fresh < 200 or watched.all() or not self._moving:
            return False
        raw = self.memory.raw(now - 200, now)[:, ~watched]  # one of these may now be reporting
        return bool(np.any((np.fmax.reduce(raw) > np.fmin.reduce(raw)) & ~np.isnan(raw[0])))

    def _refit(self, mode: Mode, last: int) -> Floats | None:
        """The rows that it was fitted to, if there were enough."""
        data = self.training(mode, last)
        if np.sum(~np.isnan(data.x).all(axis=1)) < max(0.8 * min(mode.fit.rows, 1000), FEWEST_ROWS):
            return None  # the fit that it has knows more
        data.x[outlying(data.x)] = np.nan
        fit = Fit(data)
        if new := np.flatnonzero(fit.watched & ~mode.fit.watched).tolist():
            self._learn(mode, last, new)
        else:
            mode.refit(fit)
            mode.anchor.extend(fit, data.x)
        return data.x

    def _look_at_columns(self) -> list[int]:
        """Those that are now watched as another series than they were."""
        before = self.units.kinds + [""] * len(self.names)
        raw = self.memory.raw(self.memory.first, self.memory.last)
        changed, kinds = self.units.learn(raw, self.names, self._treat), self.units.kinds
        self.floors = widened(self.floors, len(self.names), 0)
        self.floors[changed] = 0
        for mode in self.modes:
            mode.anchor.release([j for j in changed if j < len(mode.anchor.cast)])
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

    def _set_limits(self, mode: Mode) -> None:
        recent = sum(row > self.memory.last - HISTORY for row in self.alarms)
        mode.set_limits(self._period * (1 + recent) ** _WARINESS)

    def _drop(self, mode: Mode) -> None:
        current = self.mode
        self.modes.remove(mode)
        self.switcher.current = self.modes.index(current) if current is not mode else 0

    def _index(self) -> None:
        self.switcher.regions = [mode.region for mode in self.modes]
        self.switcher.index()
