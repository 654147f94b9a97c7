"""The scanner for rows with a baseline, which can follow the stream."""

import numpy as np

from corrcusum.archive import Tree
from corrcusum.arrays import Floats, Mask
from corrcusum.baseline.row_fit import LAGS, MOVED, WHITE, RowFit, lagged, rows_between_updates
from corrcusum.baseline.units import Units
from corrcusum.baseline.whitening import FOLDS
from corrcusum.evidence import columns, pairs, widespread
from corrcusum.evidence.anchor import Anchor
from corrcusum.evidence.history import STRETCH, Stretches, Tails
from corrcusum.evidence.scanner import Crossing, Scanner

_WIDE = np.array([4, 10, 24, 48])
_STILL = 20
_EACH = len(columns.WINDOWS)
# The looks: the worst column in each of three views, all columns against their habits in the
# last two views, widespread change, and a column that has frozen. Then come the pairs.
_WORST, _TOGETHER = 3 * _EACH, 2 * _EACH
_WHITE_SCALES = np.concatenate(  # measured on Gaussian rows of 5 and of 50 columns
    [
        [0.06, 0.04, 0.02, 0.015],
        [0.1, 0.08, 0.05, 0.025] * 2,
        [0.12] * _TOGETHER,
        [0.45] * 4,
        [0.02, 1, 1],
    ]
)
# A CUSUM's tail is known to be exponential, so its history needs less of a margin.
_BOLDNESS = np.array([1.0] * (_WORST + _TOGETHER + len(_WIDE) + 1) + [1.2] * len(pairs.DESIGNS))
_REST = 10  # rows after an alarm in which no other is raised
_AFTERMATH = 60  # rows after an alarm that the history leaves out
_UNSURE = 48  # the newest rows may be the start of an event


class LearnedScanner(Scanner):
    """Return periods come from each look's history, which begins with held-out baseline rows."""

    saved = (
        *Scanner.saved,
        *("_units", "_fit", "_past", "_habits", "_tails", "_history", "_held_out", "_pending"),
        *("_aftermath", "_length", "_clock", "_settled", "_anchor", "_strayed", "_fluent"),
    )
    windows = np.concatenate([np.tile(columns.WINDOWS, 5), _WIDE, [_STILL]])
    views, allowance = 4, 30.0

    def __init__(self, p: int, batch_size: int, threshold: float, adapt: bool) -> None:
        super().__init__(p, batch_size)
        self._adapt = adapt
        self._period = self.allowance * batch_size * max(np.expm1(min(threshold, 50)), 1)
        self._units, self._past = Units(p), np.full((LAGS, p), np.nan)
        self._fit = RowFit(self._units.wandering, adapt)
        self._anchor, self._strayed = Anchor(p), -1
        self._habits, self._tails = columns.Habits((2, _EACH, p)), Tails(_WHITE_SCALES)
        self._history = self._held_out = np.empty((0, len(_WHITE_SCALES)), dtype=np.float32)
        self._pending = Stretches(len(_WHITE_SCALES) + _TOGETHER * p)
        self._aftermath = self._length = self._clock = 0
        self._settled, self._fluent = True, np.zeros(p, dtype=bool)

    def learn(self, rows: Floats) -> None:
        """Start from a baseline's rows."""
        self._units.learn(rows)
        self._length = len(rows)
        self._found(rows, 0.0)
        self._history, self._held_out = self._held_out, self._held_out[:0]

    def relearn(self, rows: Floats, settled: bool) -> None:
        """Take these rows as the new normal. What is known of how far looks stray is kept.

        Until a fit is `settled`, its looks say more of its own errors than of the stream.
        """
        self._settled = settled
        # A few rows have not seen a whole cycle, so they may move a level but not narrow it.
        self._found(rows, self._fit.scales)
        self._pending.drop(10**9)

    def follow(self, rows: Floats, normal: Mask) -> None:
        """Add rows to the fit, after LAGS that were given before."""
        memory = 2 * max(self._length, 2000)
        self._fit.update(lagged(self._units.apply(rows, self._past[:0])), normal[LAGS:], memory)
        if (column := self._anchor.strayed(self._fit, len(rows) - LAGS)) is not None:
            self._strayed = column

    @property
    def appetite(self) -> int:
        return min(super().appetite, self._step - self._clock % self._step)

    @property
    def _step(self) -> int:
        """Rows between updates of the history."""
        return rows_between_updates(self._length, self.p)

    @property
    def _kept(self) -> int:
        return max(3 * self._length, 10_000) // STRETCH

    def _found(self, rows: Floats, floors: Floats | float) -> None:
        x = lagged(self._units.apply(rows, self._past[:0]))
        x = x[:, np.isfinite(x[0]).sum(axis=1) >= 2]
        self._fluent = np.mean(x[0] == x[1], axis=0) < 0.1
        views = np.empty((self.views, *x.shape[1:]), dtype=np.float32)
        for fold in np.array_split(np.arange(x.shape[1]), FOLDS):
            fit = RowFit(self._units.wandering, self._adapt and self._settled, floors)
            fit.learn(np.delete(x, fold, axis=1))
            views[:, fold] = fit.views(x[:, fold])
        self._fit = RowFit(self._units.wandering, self._adapt and self._settled, floors)
        self._fit.learn(x)
        self._anchor.cast(self._fit, views)
        self._pairs.excuse(views[MOVED])
        if not len(self._history):
            # The changes of a drifting, noisy column are not white, and they upset the whitening
            # of the others: small correlations then come and go.
            self._pairs.tolerant = self._fit.drifts_under_noise()
            self._habits.add(self._replay(views, False).reshape(-1, 2, _EACH, self.p), self._kept)
        self._held_out = self._replay(views, True)
        self._tails.fit(np.vstack([self._history, self._held_out]), self._period)

    def _replay(self, views: Floats, looks: bool) -> Floats:
        """The stretches of the looks on held-out rows, or else of each column's excesses."""
        stretches = Stretches(len(_WHITE_SCALES) if looks else _TOGETHER * self.p)
        self.restart()
        for start in range(0, views.shape[1], self._most_rows):
            some = views[:, start : start + self._most_rows]
            if looks:
                stretches.add(self._look(some)[1].astype(np.float32))
            else:
                self._tail = np.concatenate([self._tail, some], axis=1)
                excess = columns.excesses(self._tail[WHITE:], some.shape[1])[:, 1:]
                stretches.add(excess.reshape(len(excess), -1))
                self._tail = self._tail[:, some.shape[1] :]
        self.restart()
        return stretches.take()

    def restore(self, tree: Tree) -> None:
        self._units.restore(tree["units"])
        self._fit = RowFit(self._units.wandering, self._adapt and tree["settled"])
        super().restore(tree)

    def _view(self, values: Floats) -> tuple[Floats, Mask]:
        self._viewed = self._units.apply(values, self._past)
        x = lagged(self._viewed)
        return self._fit.views(x), np.isfinite(x.sum(axis=0))

    def _accept(self, count: int) -> None:
        self._past = self._viewed[count : count + LAGS].copy()
        self._clock += count
        if self._clock % self._step == 0:
            self._extend_history()

    def _extend_history(self) -> None:
        # A pair's evidence is not taken as normal while it is still building.
        building = self._pairs.building(2000)
        stretches = self._pending.take(but=int(np.clip(building, _UNSURE, 600)))
        looks = len(_WHITE_SCALES)
        if self._settled and len(stretches):
            self._habits.add(stretches[:, looks:].reshape(-1, 2, _EACH, self.p), self._kept)
            self._history = np.vstack([self._history, self._held_out, stretches[:, :looks]])
            self._history, self._held_out = self._history[-self._kept :], self._held_out[:0]
        self._tails.fit(np.vstack([self._history, self._held_out]), self._period)

    def _window_looks(self, recent: Floats, count: int) -> Floats:
        self._excess = excess = columns.excesses(recent[WHITE:], count)
        together = np.sqrt(np.square(self._habits.beyond(excess[:, 1:])).sum(axis=-1))
        spread = widespread.window_sums(recent[MOVED], _WIDE, count) / _WIDE
        return np.hstack(
            [
                excess.max(axis=-1).reshape(count, -1),
                together.reshape(count, -1),
                spread,
                self._stillness(recent, count).max(axis=1, keepdims=True),
            ]
        )

    def _stillness(self, recent: Floats, count: int) -> Floats:
        """The share of the last rows in which each column that seldom repeats a value did."""
        recent = recent[:, -count - _STILL :]
        repeats = ((recent[MOVED] == 0) & (recent[WHITE] != 0) & self._fluent).cumsum(axis=0)
        return (repeats[_STILL:] - repeats[:-_STILL]) / _STILL

    def _log_periods(self, looks: Floats, present: Mask) -> Floats:
        periods = self._tails.log_periods(looks, _BOLDNESS)
        at_pairs = np.s_[:, len(self.windows) :]
        # However calm the history, a pair is no rarer than it would be among white columns.
        periods[at_pairs] = np.minimum(
            periods[at_pairs], pairs.white_log_period(looks[at_pairs], self.p)
        )
        periods[: max(self._aftermath - _AFTERMATH + _REST, 0)] = -np.inf
        if self._strayed >= 0:  # raised through the longest look at levels
            periods[0, _WORST - 1] = np.log(2 * self._period)
        return periods

    def _suspect(self, recent: Floats, look: int) -> int | None:
        if self._strayed >= 0:
            return self._strayed
        if look == len(self.windows) - 1:
            return int(self._stillness(recent, 1).argmax())
        if look >= _WORST + _TOGETHER:
            return None
        excess = columns.excesses(recent[WHITE:], 1)[0]
        return int(np.vstack([*excess, *self._habits.beyond(excess[1:])])[look].argmax())

    def _record(self, looks: Floats, crossing: Crossing | None) -> None:
        skipped, self._aftermath = self._aftermath, max(self._aftermath - len(looks), 0)
        if crossing:
            self._aftermath, self._strayed = _AFTERMATH, -1
        excess = self._excess[: len(looks), 1:].reshape(len(looks), -1)
        self._pending.add(np.hstack([looks, excess], dtype=np.float32)[skipped:])
        if crossing and skipped < len(looks):
            self._pending.drop(crossing.age + _UNSURE)
            # An alarm may be false, so it counts, but only as a high peak:
            # in full it would hide the next event.
            token = np.minimum(looks[-1], self._tails.high_peak())
            self._history = np.vstack([self._history, token], dtype=np.float32)[-self._kept :]
