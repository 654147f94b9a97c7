"""Raw columns to the series that are watched: rates of counters, offsets of angles, and so on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from corrcusum.auto.conditioning.kinds import ANGLE, COUNTER, GAUGE, full_turn, guess_kind
from corrcusum.core.arrays import Floats, Ints, Mask, column_means, quantiles, run_lengths, widened
from corrcusum.core.names import Name
from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.saving import Record, keys
from corrcusum.paper.baseline.serial import wandering_and_logged

_TIED = 0.8  # the mean resultant length of the difference of two angles that turn together


class Units(Record, tag="units"):
    """What each column is taken to be. `apply` needs `reach` earlier rows, and has no state."""

    stored = keys("kinds hold knee turn centre leader")

    def __init__(self) -> None:
        self.kinds: list[str] = []  # "" until a column has shown what it is
        self.hold: Ints = np.zeros(0, dtype=int)  # the blank rows for which a reading stands
        self.knee: Floats = np.zeros(0)  # of a price, above which it is on a scale of logarithms
        self.turn: Floats = np.zeros(0)  # of an angle, in its units
        self.centre: Floats = np.zeros(0)  # its usual value, or its usual offset from its leader
        self.leader: Ints = np.zeros(0, dtype=int)  # another angle that it turns with, or -1
        self._index()

    def restore(self, tree: Tree) -> None:
        super().restore(tree)
        self._index()

    def learn(self, raw: Floats, names: Sequence[Name], treat: Mapping[int, str]) -> list[int]:
        """Look at the columns again, and return those whose series is no longer the same."""
        p = raw.shape[1]
        self.kinds = self.kinds + [""] * (p - len(self.kinds))
        self.hold, self.knee, self.turn, self.centre = (
            widened(x, p, 0) for x in (self.hold, self.knee, self.turn, self.centre)
        )
        self.leader, before = widened(self.leader, p, -1), list(self.kinds)
        unknown = np.array([not kind for kind in before])
        self.hold[unknown] = _usual_blanks(raw[:, unknown])
        for j in sorted({*np.flatnonzero(unknown | self._doubtful(raw)).tolist(), *treat}):
            self.kinds[j] = treat.get(j) or guess_kind(raw[:, j], names[j]) or before[j]
        changed = [j for j in range(p) if self.kinds[j] != before[j]]
        if gauges := [j for j in changed if self.kinds[j] == GAUGE and not before[j]]:
            with np.errstate(all="ignore"):
                size = np.fmax.reduce(np.abs(raw[:, gauges]))
                logged = wandering_and_logged(_held(raw[:, gauges], self.hold[gauges]) / size)[1]
            self.knee[gauges] = 1e-4 * size * logged
        for j in changed:
            self.turn[j] = full_turn(raw[:, j]) * (self.kinds[j] == ANGLE)
            self.knee[j] *= self.kinds[j] == GAUGE
            if self.turn[j]:
                self._place_angle(raw, j)
        self._index()
        return [j for j in changed if before[j] or self.kinds[j] != GAUGE or self.knee[j]]

    def apply(self, raw: Floats, breaks: Mask) -> Floats:
        """No step is taken into a row at which there is a break."""
        if not self.reach:
            return raw
        x = _held(raw, self.hold)
        if len(counters := self._counters):
            steps = np.diff(x[:, counters], axis=0, prepend=np.nan)
            steps[(steps < 0) | breaks[:, None]] = np.nan  # how far it got before a reset is lost
            if (slow := self.hold[counters] > 0).any():
                steps[:, slow] = _spread_steps(steps[:, slow], raw[:, counters[slow]])
                steps = _held(steps, self.hold[counters])
            x[:, counters] = steps
        if len(angles := self._angles):
            x[:, angles] = folded(x[:, angles] - self.origin(x, angles), self.turn[angles])
        if len(prices := self._prices):  # a logarithm, but one that a fall to zero does not break
            with np.errstate(over="ignore"):
                x[:, prices] = np.arcsinh(np.clip(x[:, prices] / self.knee[prices], -1e300, 1e300))
        return x

    def origin(self, raw: Floats, angles: Ints) -> Floats:
        """The headings from which these angles are measured, in each row."""
        leaders = self.leader[angles]
        return self.centre[angles] + np.where(leaders >= 0, raw[:, leaders], 0)

    def natural(self, series: Floats | float, column: int) -> Any:
        """A watched series in the units that its user knows: a price, a rate or an offset."""
        return self.knee[column] * np.sinh(series) if self.knee[column] else series

    def kind(self, column: int) -> str:
        return self.kinds[column] or GAUGE

    def _index(self) -> None:
        self._counters = np.flatnonzero([kind == COUNTER for kind in self.kinds])
        self._angles, self._prices = np.flatnonzero(self.turn), np.flatnonzero(self.knee)
        plain = not (len(self._counters) or len(self._angles) or len(self._prices))
        self.reach = 2 * int(self.hold.max(initial=0)) + (not plain)

    def _doubtful(self, raw: Floats) -> Mask:
        """A quick sieve for the columns that a second look might take for something else."""
        with np.errstate(all="ignore"):
            steps = np.diff(raw, axis=0)
        rising = 4 * np.count_nonzero(steps < 0, axis=0) < np.count_nonzero(steps > 0, axis=0)
        leap = np.fmax.reduce(np.abs(steps), initial=0)
        counter = np.array([kind == COUNTER for kind in self.kinds])
        return (self.turn == 0) & ((rising != counter) | ((leap > 340) & (leap <= 360)))

    def _place_angle(self, raw: Floats, j: int) -> None:
        """An angle that turns with another is watched by their difference."""
        others = np.flatnonzero((self.turn == self.turn[j]) & (self.leader < 0))
        others = others[others != j]
        apart = raw[:, [j]] - np.column_stack([np.zeros(len(raw)), raw[:, others]])
        phase = apart * (2 * np.pi / self.turn[j])
        resultant = column_means(np.cos(phase)) + 1j * column_means(np.sin(phase))
        length = np.abs(resultant)
        best = int(length.argmax()) * bool(length.max() > _TIED)
        self.leader[j] = others[best - 1] if best else -1
        self.centre[j] = np.angle(resultant[best]) * self.turn[j] / (2 * np.pi)


def folded(angles: Floats, turn: Floats) -> Floats:
    """The angle itself within a quarter turn of 0. Beyond that it runs back, and never jumps."""
    return np.abs((angles - turn / 4) % turn - turn / 2) - turn / 4


def _usual_blanks(raw: Floats) -> Ints:
    """For a column that is left blank between its readings, twice the usual wait for one."""
    present = ~np.isnan(raw)
    stops = (present[:-1] & ~present[1:]).sum(axis=0)
    slow = stops > np.maximum(0.2 * present.sum(axis=0), 4)
    hold = np.zeros(raw.shape[1], dtype=int)
    if slow.any():
        waits = run_lengths(~present[:, slow], hold[slow])[:-1].astype(float)
        waits[(waits == 0) | ~present[1:, slow]] = np.nan
        hold[slow] = np.minimum(2 * np.nan_to_num(quantiles(waits, [0.9])[0]), 200)
    return hold


def _held(raw: Floats, hold: Ints) -> Floats:
    """A copy in which each reading stands for up to `hold` blank rows after it."""
    x = raw.copy()
    if len(slow := np.flatnonzero(hold)):
        waited = run_lengths(np.isnan(raw[:, slow]), np.zeros(len(slow), dtype=int))
        source = np.arange(len(raw))[:, None] - waited * (waited <= hold[slow])
        x[:, slow] = raw[np.maximum(source, 0), slow]
    return x


def _spread_steps(steps: Floats, raw: Floats) -> Floats:
    """The steps of counters that are read now and then, as rates for each row, where they are."""
    blank = np.isnan(raw)
    waited = np.roll(run_lengths(blank, np.zeros(raw.shape[1], dtype=int)), 1, axis=0)
    return np.where(blank, np.nan, steps / (waited + 1))
