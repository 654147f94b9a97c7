"""The rows around an alarm, beside what the fit that they broke expected of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from corrcusum.auto.conditioning.units import NO_LEADER, Units
from corrcusum.auto.explanation.reference import Reference
from corrcusum.auto.explanation.wording import series_name
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import softened
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import Floats, Mask, column_means, mean, zeroed
from corrcusum.core.names import Name

SUDDEN = "shock", "jump", "leap", "surge"  # the evidence of a single row
BREAKS = "leap", "surge"  # with the rows just before, however odd those were
NOT_OF_RESIDUALS = *SUDDEN, "pairs", "widespread", "together", "frozen", "level"

_PREDICTED_SCALE = 0.8  # the most of its deviation that a column's partners leave, to be named
_REFERENCE_ROWS = 500
_LEVEL_ROWS = 100  # that say how a column was moving before a change
_SMOOTH_STEP_VARIANCE = 0.2  # of its variance, the most that a smooth column's steps have
_FEWEST_STEPS = 10  # between the values of a column that is rounded, and is no switch
_WALK_MARGIN = 1.5  # times the distance that a random walk would go

# Whether a residual shows a sudden change, in scales.
_ROWS_JUST_BEFORE = 10
_SHOWING = 2  # it must be this large, and this many times what it was just before
_ALREADY_OFF = 3

# Finding where a change starts and stops.
_CHANGED_SPREADS = (1.5, 3)  # the range of deviations that a changed row is taken to have
_MOST_NATS_PER_ROW = 4
_LONG_ROWS = 100  # in which a column that strays either way is seldom on one side only
_ONE_SIDED_SHARE = 0.75  # of its mean size, that its mean then has if it leans to one side
_PART_OF_SHIFT = 0.6  # a row belongs to a shift if it has this share of the shift's size


class Extent(NamedTuple):
    """The rows of a change, and whether the column stayed to one side in them."""

    start: int
    stop: int
    one_sided: bool


@dataclass
class Scene:
    """Rows are counted from 0 at `first_row`. The arrays have shape (rows, p)."""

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
    fit_without: Callable[[list[int]], Fit]  # makes one in which those columns predict no other
    origin: Floats | None = None  # of a column that has crept: see `Anchor`
    glitched: Sequence[int] = ()  # columns that count as constant, though they have moved

    @cached_property
    def z(self) -> Floats:
        """The series, standardised."""
        return self.fit.standardised(self.x)

    @cached_property
    def expected(self) -> Floats:
        return expected_values(self.fit, self.x)

    @cached_property
    def residuals(self) -> Floats:
        """The series less their expected values, in scales."""
        return _residuals(self.fit, self.x, self.expected)

    @cached_property
    def innovations(self) -> Floats:
        no_lags = np.full((2, self.z.shape[1]), np.nan)
        return self.fit.autoregression.innovations(np.vstack([no_lags, self.z]))

    @cached_property
    def unshared_innovations(self) -> Floats:
        """Each innovation, less what the others' imply."""
        model = self.fit.autoregression
        unshared = self.innovations.copy()
        unshared[:, model.inputs] = model.gaussian.contradictions(unshared[:, model.inputs])
        return unshared

    def residuals_apart(self, columns: list[int]) -> Floats:
        """Return the residuals of these columns, when none of them predicts another."""
        fit = self.fit_without(columns)
        return _residuals(fit, self.x, expected_values(fit, self.x))[:, columns]

    def name(self, column: int) -> str:
        """Return what a sentence calls a column's watched series."""
        return series_name(self.names[column], self.units, column)

    def place(self, row: int) -> str:
        """Return what a sentence calls a row."""
        return self.labels[row] or f"row {self.first_row + row:,}"

    def when(self, start: int, stop: int, column: int | None = None) -> str:
        """Return the words for those rows; or for those of them in which a column was judged."""
        rows = np.arange(start, stop)
        if column is not None and not np.isnan(self.x[rows, column]).all():
            rows = rows[~np.isnan(self.x[rows, column])]
        span = int(rows[-1] + 1 - rows[0])
        last = self.place(int(rows[-1]))
        if span == 1:
            return f"at {last}"
        some = "" if len(rows) == span else f"{len(rows):,} of "
        return f"up to {last} (over {some}{span:,} rows)"

    def rounding_step(self, column: int) -> float:
        """Return the step to which a gauge is rounded. A switch, with few values, gets 0."""
        x = self.natural(self.whole, column)
        steps = np.diff(np.unique(x[~np.isnan(x)]))
        return float(steps.min()) if len(steps) >= _FEWEST_STEPS else 0.0

    def natural(self, series: Floats, column: int) -> Any:
        """Return one column of an array like `x`, in the units that its user knows."""
        return self.units.natural(series[:, column], column)

    def wanders(self, column: int) -> bool:
        return bool(self.fit.autoregression.wandering[column])

    def partners(self, column: int) -> list[int]:
        """Return the columns that predict this one well enough to be worth naming."""
        leader = int(self.units.leader[column])
        if leader != NO_LEADER:
            return [leader]
        regression = self.fit.regression
        return regression.partners(column) if regression.scale[column] < _PREDICTED_SCALE else []

    def reference(self, start: int) -> Reference:
        """Sum up the rows before that one."""
        rows = self.x[max(start - _REFERENCE_ROWS, 0) : start]
        return Reference(rows, np.zeros(self.x.shape[1]))

    def with_row_before(self, start: int, stop: int) -> Floats:
        """Return those rows after the one before them, as a `Reference` needs them."""
        return np.vstack([self.x[max(start - 1, 0)][None], self.x[start:stop]])

    def levels_before(self, start: int) -> Floats:
        """Return each column's mean before that row, or its last value if it moves smoothly."""
        earlier = self._just_before(start)
        latest = column_means(earlier[-2:])
        levels = np.where(self._moves_smoothly(earlier), latest, column_means(self.z[:start]))
        return levels * self.fit.spread + self.fit.centre

    def moves(self, start: int, stop: int) -> Floats:
        """Return how far each column has left that level in these rows, in what it usually does."""
        fit = self.fit
        earlier = self._just_before(start)
        moved = column_means(self.z[start:stop] - fit.standardised(self.levels_before(start)))
        recent_step = np.sqrt(column_means(np.diff(earlier, axis=0) ** 2))
        step = np.maximum(fit.autoregression.scale, recent_step)
        walk = _WALK_MARGIN * step * np.sqrt(stop - start)
        return moved / np.where(self._moves_smoothly(earlier), walk, 1)

    def shows_in_residual(self, column: int, cause: str) -> bool:
        """Whether the column's residual shows the change, or else only its moves do."""
        if cause not in NOT_OF_RESIDUALS:
            return True
        residuals = self.residuals[:, column]
        before = _rms(residuals[max(self.first - _ROWS_JUST_BEFORE, 0) : self.first])
        during = _rms(residuals[self.first : self.alarm + 1])
        has_moved = during > _SHOWING * max(before, 1)
        return before < _ALREADY_OFF and (has_moved or not self.wanders(column))

    def departures(self, column: int, cause: str) -> Floats:
        """Return the series in which the change shows, which is about standard before it."""
        if self.shows_in_residual(column, cause):
            return self.residuals[:, column]
        return (self.z if cause == "level" else self.unshared_innovations)[:, column]

    def extent(self, column: int, cause: str) -> Extent:
        """Find the change's rows: first as a wider spread, and then as a shift if it is one."""
        departures = zeroed(self.departures(column, cause))
        evidence_rows = slice(self.first, self.alarm + 1)
        spread = np.clip(_rms(departures[evidence_rows]), *_CHANGED_SPREADS)
        log_ratios = departures**2 / 2 * (1 - spread**-2) - np.log(spread)
        start, stop = self._best_stretch(np.minimum(log_ratios, _MOST_NATS_PER_ROW))
        if cause in BREAKS:
            return Extent(self.alarm, max(stop, self.alarm + 1), False)

        soft = softened(departures)
        if cause == "offset":
            shift = soft[evidence_rows].mean()
        elif _is_one_sided(soft[start:stop]):
            shift = soft[start:stop].mean()
        else:
            return Extent(start, stop, False)
        start, stop = self._best_stretch(np.sign(shift) * soft - _PART_OF_SHIFT * abs(shift))
        return Extent(start, stop, True)

    def _just_before(self, start: int) -> Floats:
        return self.fit.standardised(self.whole[max(start - _LEVEL_ROWS, 0) : start])

    def _moves_smoothly(self, earlier: Floats) -> Mask:
        step_variance = column_means(np.diff(earlier, axis=0) ** 2)
        variance = column_means((earlier - column_means(earlier)) ** 2)
        is_smooth = step_variance < _SMOOTH_STEP_VARIANCE * variance
        has_last_value = (~np.isnan(earlier[-2:])).any(axis=0)
        return (is_smooth | self.fit.autoregression.wandering) & has_last_value

    def _best_stretch(self, gains: Floats) -> tuple[int, int]:
        """Return the stretch with the most gain, around the best row of the evidence."""
        peak = self.first + int(np.argmax(gains[self.first : self.alarm + 1]))
        rows_back = int(np.argmax(gains[: peak + 1][::-1].cumsum()))
        rows_on = int(np.argmax(gains[peak:].cumsum()))
        return peak - rows_back, peak + 1 + rows_on


def _is_one_sided(departures: Floats) -> bool:
    """Whether a shift accounts for half of the excess variance, or they long lean to one side."""
    shift = departures.mean()
    if shift**2 >= (np.mean(departures**2) - 1) / 2:
        return True
    # A loss of output is large at noon and nothing at dawn, but it is never a gain.
    leans = abs(shift) > _ONE_SIDED_SHARE * np.abs(departures).mean()
    return bool(leans and len(departures) >= _LONG_ROWS)


def _residuals(fit: Fit, x: Floats, expected: Floats) -> Floats:
    return (fit.standardised(x) - (expected - fit.centre) / fit.spread) / fit.regression.scale


def _rms(x: Floats) -> float:
    return float(np.sqrt(mean(x**2)))
