"""The rows around an alarm, beside what the fit that they broke expected of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corrcusum.auto.conditioning.kinds import COUNTER
from corrcusum.auto.conditioning.units import Units
from corrcusum.auto.explanation.excerpt import excerpt, listed
from corrcusum.auto.explanation.reference import Reference
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import Floats, Mask, column_means, zeroed
from corrcusum.core.names import Name, spoken_name

SUDDEN = "shock", "jump", "leap", "surge"  # the evidence of a single row
_PREDICTED = 0.8  # the most of its deviation that a column's partners leave, to be spoken of
_LONG = 100  # rows, in which a column that strays either way is seldom on one side only
_BAND = 3  # scales on each side of the expected value


@dataclass
class Scene:
    """Rows are counted from 0 at `first_row`."""

    x: Floats  # the watched series, less other modes and earlier incidents
    whole: Floats  # with those
    raw: Floats
    labels: Sequence[str | None]
    first_row: int
    first: int  # of the evidence that raised the alarm
    alarm: int
    fit: Fit
    units: Units
    names: Sequence[Name]
    fit_without: Callable[[list[int]], Fit]  # one in which those columns predict no other
    origin: Floats | None = None  # of a column that has crept: see `Anchor`
    glitched: Sequence[int] = ()  # columns that count as constant, though they have moved

    @cached_property
    def z(self) -> Floats:
        return self.fit.standardised(self.x)

    @cached_property
    def expected(self) -> Floats:
        return expected_values(self.fit, self.x)

    @cached_property
    def residuals(self) -> Floats:
        return _residuals(self.fit, self.x, self.expected)

    def apart(self, columns: list[int]) -> Floats:
        """The residuals of these columns, when none of them is used to predict another."""
        fit = self.fit_without(columns)
        return _residuals(fit, self.x, expected_values(fit, self.x))[:, columns]

    @cached_property
    def innovations(self) -> Floats:
        lags = np.full((2, self.z.shape[1]), np.nan)
        return self.fit.autoregression.innovations(np.vstack([lags, self.z]))

    @cached_property
    def unshared(self) -> Floats:
        """Each innovation, less what the others' imply."""
        serial, unshared = self.fit.autoregression, self.innovations.copy()
        given = unshared[:, serial.inputs]
        wrong = serial.gaussian.contradictions(serial.gaussian.filled(given)[0])
        unshared[:, serial.inputs] = np.where(np.isnan(given), np.nan, wrong)
        return unshared

    def partners(self, column: int) -> list[int]:
        """Those that predict it well enough to be worth naming."""
        if (leader := int(self.units.leader[column])) >= 0:
            return [leader]
        regression = self.fit.regression
        return regression.partners(column) if regression.scale[column] < _PREDICTED else []

    def by_residual(self, column: int, cause: str) -> bool:
        """Whether the column's residual shows the change, or else only its moves do."""
        if cause not in (*SUDDEN, "pairs", "widespread", "frozen", "level"):
            return True
        window, before = self.residuals[self.first : self.alarm + 1, column], self.first
        recent = self.residuals[max(before - 10, 0) : before, column]
        moved = _rms(window) > 2 and _rms(window) > 2 * _rms(recent)
        return _rms(recent) < 3 and (moved or not self.fit.autoregression.wandering[column])

    def before(self, start: int) -> Floats:
        """Each column's level before that row: its last value, if it moves only by small steps."""
        earlier = self.fit.standardised(self.whole[max(start - 100, 0) : start])
        latest = np.where(
            self._smooth(earlier), column_means(earlier[-2:]), column_means(self.z[:start])
        )
        return latest * self.fit.spread + self.fit.centre

    def moves(self, start: int, stop: int) -> Floats:
        """How far each column has left that level in these rows, in what it usually does."""
        fit, earlier = self.fit, self.fit.standardised(self.whole[max(start - 100, 0) : start])
        moved = column_means(self.z[start:stop] - fit.standardised(self.before(start)))
        steps = np.maximum(
            fit.autoregression.scale, np.sqrt(column_means(np.diff(earlier, axis=0) ** 2))
        )
        return moved / np.where(self._smooth(earlier), 1.5 * steps * np.sqrt(stop - start), 1)

    def _smooth(self, earlier: Floats) -> Mask:
        steps, spread = np.diff(earlier, axis=0), earlier - column_means(earlier)
        smooth = column_means(steps**2) < 0.2 * column_means(spread**2)
        return (smooth | self.fit.autoregression.wandering) & (~np.isnan(earlier[-2:])).any(axis=0)

    def departures(self, column: int, cause: str) -> Floats:
        """The series in which the change shows, about standard before it."""
        if self.by_residual(column, cause):
            return self.residuals[:, column]
        return (self.z if cause == "level" else self.unshared)[:, column]

    def extent(self, column: int, cause: str) -> tuple[int, int, bool]:
        """The start and stop of the change, and whether the column stayed to one side in it."""
        d = zeroed(self.departures(column, cause))
        window = d[self.first : self.alarm + 1]
        spread = np.clip(_rms(window), 1.5, 3)
        either = np.clip(d**2 / 2 * (1 - spread**-2) - np.log(spread), None, 4)
        start, stop = self._best_stretch(either)
        if cause in ("leap", "surge"):  # a break with the rows just before, however odd they were
            return self.alarm, max(stop, self.alarm + 1), False
        d = 2 * np.arcsinh(d / 2)
        mean = d[start:stop].mean()
        # A loss of output is large at noon and nothing at dawn, but it is never a gain.
        leans = stop - start >= _LONG and abs(mean) > 0.75 * np.abs(d[start:stop]).mean()
        if cause != "offset" and not leans and mean**2 < (np.mean(d[start:stop] ** 2) - 1) / 2:
            return start, stop, False
        mean = d[self.first : self.alarm + 1].mean() if cause == "offset" else mean
        return *self._best_stretch(np.sign(mean) * d - 0.6 * abs(mean)), True

    def name(self, column: int) -> str:
        name = spoken_name(self.names[column])
        return f"the rate of {name}" if self.units.kind(column) == COUNTER else name

    def reference(self, start: int) -> Reference:
        return Reference(self.x[max(start - 500, 0) : start], np.zeros(self.x.shape[1]))

    def since(self, start: int, stop: int) -> Floats:
        """These rows, after the one before them."""
        return np.vstack([self.x[max(start - 1, 0)][None], self.x[start:stop]])

    def excerpt(self, columns: list[int], start: int, stop: int) -> dict[str, Any]:
        """For the report: see `excerpt`."""
        start, units, fit = max(start, 1), self.units, self.fit
        shown, rest = excerpt(
            self.reference(start), self.since(start, len(self.x)), stop - start, columns
        )
        natural = [units.natural(self.x[:, j], j) for j in shown]
        bands: list[Any] = [None] * len(shown)
        for k, j in enumerate(shown):
            if self.partners(j) and j == columns[0]:
                half = _BAND * fit.regression.scale[j] * fit.spread[j]
                sides = (self.expected[:, j] + side * half for side in (-1, 0, 1))
                bands[k] = [listed(units.natural(side, j)) for side in sides]
        return rest | {
            "first_row": self.first_row,
            "end_row": self.first_row + max(stop, start + 30) - 1,
            "labels": self.labels,
            "names": [self._caption(j) for j in rest["names"]],
            "series": list(map(listed, natural)),
            "bands": bands,
        }

    def _caption(self, column: int) -> Name:
        if self.units.turn[column]:
            leader = int(self.units.leader[column])
            origin = (
                self.name(leader)
                if leader >= 0
                else f"{self.units.centre[column] % self.units.turn[column]:.3g}"
            )
            return f"{self.name(column)}, as an angle from {origin}"
        return self.name(column) if self.units.kind(column) == COUNTER else self.names[column]

    def _best_stretch(self, gain: Floats) -> tuple[int, int]:
        """The one with the most gain, among those that reach the evidence."""
        peak = self.first + int(np.argmax(gain[self.first : self.alarm + 1]))
        start = peak - int(np.argmax(gain[: peak + 1][::-1].cumsum()))
        return start, peak + 1 + int(np.argmax(gain[peak:].cumsum()))


def _residuals(fit: Fit, x: Floats, expected: Floats) -> Floats:
    return (fit.standardised(x) - (expected - fit.centre) / fit.spread) / fit.regression.scale


def _rms(x: Floats) -> float:
    return float(np.sqrt(column_means(x[:, None] ** 2)[0]))
