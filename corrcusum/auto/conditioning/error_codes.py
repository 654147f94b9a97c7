"""Finds the values that an instrument gives in the place of a reading, such as -127 or 65535.

A value is a suspect once it has come for a single row, far outside all else that its column reads.
That first time it is judged like any reading. When exactly the same value comes again it is a code,
and is missing. A code that stays is a reading after all, so that a dead sensor is not overlooked.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Mask, quantiles, thinned, widened

_LONGEST_CODE = 2  # rows running for which a code is missing
_FAR_WIDTHS = 2  # of the range between a column's outer deciles, beyond them: 6.4 deviations
_CLEAR_WIDTHS = 0.5  # of the range of all its values but the lone ones, beyond that
_ABSURD_WIDTHS = 10  # of the distance between its bounds, beyond them: such a value is no reading
_MATCHING_SHARE = 0.5  # of the way from its centre: a column that goes so far has no code there
_LEAP_SHARE = 1 / 3  # of the distance between its bounds: the least step to a code and back
_SAMPLE_ROWS = 300  # enough to find the deciles from
_MOST_PER_COLUMN = 4  # a column with more lone values is spiky, and they are its readings


class Code(NamedTuple):
    """One value of one column."""

    column: int
    value: float


class ErrorCodes:
    """`without_codes` changes nothing, and `commit` then takes those of the rows that were used.

    Attributes
    ----------
    low, high : (p,)
        Beyond these a value may become a suspect.
    suspects, known
        The values that have come once, and those that have come again.
    latest : (2, p)
        The last rows, as they came.
    extremes : (2, p)
        The lowest and the highest values before those, spikes included, but no code or suspect.
    """

    def __init__(self) -> None:
        self.low: Floats = np.zeros(0)
        self.high: Floats = np.zeros(0)
        self.suspects: list[Code] = []
        self.known: list[Code] = []
        self.latest: Floats = np.zeros((_LONGEST_CODE, 0))
        self.extremes: Floats = np.zeros((2, 0))

    def widen(self, p: int) -> None:
        self.low = widened(self.low, p, -np.inf)
        self.high = widened(self.high, p, np.inf)
        self.latest = widened(self.latest, p, np.nan)
        self.extremes = widened(self.extremes, p, np.nan)

    def review(self, raw: Floats, is_gauge: Mask) -> None:
        """Find the columns' bounds and suspects anew, from the rows in memory."""
        with np.errstate(all="ignore"):
            low, high = quantiles(thinned(raw, _SAMPLE_ROWS), [0.1, 0.9])
            reach = np.where(is_gauge & (high > low), _FAR_WIDTHS * (high - low), np.inf)
            self.low = np.fmax(low - reach, -np.inf)
            self.high = np.fmin(high + reach, np.inf)
        self.suspects = []
        self.extremes = np.full((2, raw.shape[1]), np.nan)
        is_far = self._is_far(raw)
        for j in np.flatnonzero(is_far.any(axis=0)).tolist():
            values = raw[:, j]
            self._clear_of(values[~_is_lone(is_far[:, j])], j)
            lone_values = np.unique(
                values[_is_lone((values < self.low[j]) | (values > self.high[j]))]
            )
            if len(lone_values) > _MOST_PER_COLUMN:
                self.low[j] = -np.inf
                self.high[j] = np.inf
                continue
            for value in lone_values.tolist():
                if not _has_stayed(values == value).any() and Code(j, value) not in self.known:
                    self.suspects.append(Code(j, value))
        self.known = [code for code in self.known if not self._is_matched(code, raw, 0)]
        self.suspects = [code for code in self.suspects if not self._is_matched(code, raw, 0)]
        self._stretch_extremes(raw, dict.fromkeys(self.known + self.suspects, 0))

    def learn(self, raw: Floats) -> list[Code]:
        """Take as codes the suspects that a baseline has twice, and blank them in it."""
        found = [code for code in self.suspects if np.sum(raw[:, code.column] == code.value) > 1]
        for column, value in found:
            raw[raw[:, column] == value, column] = np.nan
        self._confirm(found)
        return found

    def without_codes(self, raw: Floats) -> Floats:
        """Return the next rows with their codes blank."""
        _, places = self._search(raw)
        if not places:
            return raw
        cleaned = raw.copy()
        for code, is_code in places.items():
            cleaned[is_code, code.column] = np.nan
        return cleaned

    def commit(self, raw: Floats) -> list[Code]:
        """Take the next rows into account, and return the values that they show to be codes."""
        first_rows, places = self._search(raw)
        self.suspects = [code for code in first_rows if code not in self.known]
        rows = np.concatenate([self.latest, raw])
        self.latest = rows[-_LONGEST_CODE:].copy()
        self._stretch_extremes(rows[:-_LONGEST_CODE], first_rows)
        found = [code for code in places if code not in self.known]
        self._confirm(found)
        return found

    def is_uneventful(self, raw: Floats) -> bool:
        """Whether these next rows have neither a code nor a value that may become one."""
        if self._is_far(raw).any():
            return False
        # With no far value, only a code that is known already can come.
        return not any(np.any(raw[:, j] == value) for j, value in self.known + self.suspects)

    def _clear_of(self, readings: Floats, j: int) -> None:
        """Move a column's bounds well clear of these readings."""
        low = np.fmin.reduce(readings)
        high = np.fmax.reduce(readings)
        with np.errstate(all="ignore"):
            self.low[j] = min(self.low[j], low - _CLEAR_WIDTHS * (high - low))
            self.high[j] = max(self.high[j], high + _CLEAR_WIDTHS * (high - low))

    def _confirm(self, codes: list[Code]) -> None:
        self.known = self.known + codes
        self.suspects = [code for code in self.suspects if code not in codes]

    def _is_far(self, raw: Floats) -> Mask:
        return (raw < self.low) | (raw > self.high)

    def _stretch_extremes(self, raw: Floats, first_rows: dict[Code, int]) -> None:
        """Take in some rows, less each of these values from where it became a suspect."""
        readings = np.where(self._is_absurd(raw, slice(None)), np.nan, raw)
        for (column, value), first_row in first_rows.items():
            later = readings[max(first_row - 1, 0) :, column]
            later[later == value] = np.nan
        both = np.concatenate([widened(self.extremes, raw.shape[1], np.nan), readings])
        self.extremes = np.array([np.fmin.reduce(both), np.fmax.reduce(both)])

    def _is_absurd(self, values: Floats, columns: int | slice) -> Mask:
        """Mark the values that are too far out to tell of their column's range."""
        low, high = self.low[columns], self.high[columns]
        with np.errstate(all="ignore"):
            reach = _ABSURD_WIDTHS * (high - low)
            return (values < low - reach) | (values > high + reach)

    def _is_matched(self, code: Code, raw: Floats, first_row: int) -> bool:
        """Whether its column has read anything else that is nearly as far out, or further.

        Of these rows, those that have the value itself count only before it became a suspect.
        """
        j, value = code
        is_other = raw[:, j] != value
        is_other[: max(first_row - 1, 0)] = True
        set_aside = [each.value for each in self.known + self.suspects if each.column == j]
        extremes = widened(self.extremes, raw.shape[1], np.nan)[:, j]
        others = np.concatenate([raw[is_other, j], extremes, np.setdiff1d(set_aside, value)])
        with np.errstate(all="ignore"):
            centre = self.low[j] / 2 + self.high[j] / 2
            shares = (others[~self._is_absurd(others, j)] - centre) / (value - centre)
        return bool(np.any(shares > _MATCHING_SHARE))

    def _is_leap(self, three: Floats, j: int) -> bool:
        """Whether the middle value leaps out from its neighbours, and is not the top of a swell."""
        before, value, after = three / 2  # halved, so that nothing can overflow
        least = _LEAP_SHARE * (self.high[j] / 2 - self.low[j] / 2)
        return not (abs(value - before) < least or abs(value - after) < least)

    def _search(self, raw: Floats) -> tuple[dict[Code, int], dict[Code, Mask]]:
        """Return the codes and suspects after these rows, and mark the rows with each code."""
        rows = np.concatenate([self.latest, raw])
        is_far = self._is_far(rows)
        if not (self.known or self.suspects or is_far.any()):
            return {}, {}
        # Each value, with the first of the rows in which it would count.
        first_rows = dict.fromkeys([*self.known, *self.suspects], 0)
        if is_far.any():
            for row, j in np.argwhere(_is_lone(is_far)).tolist():
                if not self._is_leap(rows[row - 1 : row + 2, j], j):
                    continue
                if sum(code.column == j for code in first_rows) < _MOST_PER_COLUMN:
                    first_rows.setdefault(Code(j, float(rows[row, j])), row + 1)

        places = {}
        for code, first_row in first_rows.items():
            is_code = rows[:, code.column] == code.value
            if is_code.any():
                is_code &= ~_has_stayed(is_code)
                is_code[: max(first_row, _LONGEST_CODE)] = False
            if not is_code.any():
                continue
            until_then = rows[: is_code.argmax()]
            if code in self.known or not self._is_matched(code, until_then, first_row):
                places[code] = is_code[_LONGEST_CODE:]
        return first_rows, places


def _is_lone(is_far: Mask) -> Mask:
    """Mark the far values that have none on either side. The first and last rows cannot tell."""
    is_lone = np.zeros_like(is_far)
    is_lone[1:-1] = is_far[1:-1] & ~is_far[:-2] & ~is_far[2:]
    return is_lone


def _has_stayed(is_value: Mask) -> Mask:
    """Mark the rows at which a value has come for longer than a code does."""
    has_stayed = np.zeros_like(is_value)
    has_stayed[2:] = is_value[2:] & is_value[1:-1] & is_value[:-2]
    return has_stayed
