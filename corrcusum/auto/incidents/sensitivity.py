"""What `auto` would see in each column: the lines of the coverage table."""

import numpy as np

from corrcusum.auto.conditioning.kinds import COUNTER
from corrcusum.auto.conditioning.units import NO_LEADER
from corrcusum.auto.learning.normal import Normal
from corrcusum.core.coverage import CONSTANT, LESS_SENSITIVE, Coverage, loss_in_words
from corrcusum.core.durations import per

_NEARLY_BLIND = 10  # deviations: a column in which no smaller offset would be seen
_LOSS_WORTH_TELLING = 3  # times as large a smallest offset as a column once had
_PRICE_ROWS = 100  # that say what a price is now
_LARGEST_LOG_OFFSET = 50  # so that its exponential is finite


def coverage(normal: Normal, level: float, in_doubt: set[int]) -> list[Coverage]:
    """Describe each column, at a threshold of that strength.

    The columns `in_doubt` are those of incidents that have been learned as normal.
    """
    table = _CoverageTable(normal, level, in_doubt)
    return [table.line(j) for j in range(normal.p)]


class _CoverageTable:
    """A column is described in the mode that the machine has been in most.

    But if learning an incident has cost the current mode much of its sensitivity to a column, that
    is told, since the user can undo it. A loss that came with the seasons is nothing to act on.
    """

    def __init__(self, normal: Normal, level: float, in_doubt: set[int]) -> None:
        self._in_doubt = in_doubt
        self._normal = normal
        self._watched = normal.watched
        self._silent = set(normal.columns.presence.silent)
        main_mode = max(normal.modes, key=lambda mode: mode.fit.rows)
        self._fit = main_mode.fit
        self._offsets = main_mode.smallest_offsets(level)  # in deviations
        self._losses = normal.mode.lost_sensitivity()
        self._offsets_now = normal.mode.smallest_offsets(level) * normal.mode.fit.spread

    def line(self, j: int) -> Coverage:
        columns = self._normal.columns
        partners = [columns.names[k] for k in self._partners(j)]
        line = Coverage(columns.names[j], False, columns.units.kind(j), partners, None, "")
        if self._watched[j] and j in self._silent:
            return line._replace(note="it has stopped reporting")

        loss = self._loss_to_tell(j)
        notes = [f"{loss_in_words(loss)} {LESS_SENSITIVE}"] if loss else []
        if not self._watched[j]:
            return line._replace(note="; ".join([*notes, self._why_unwatched(j)]), loss=loss)

        is_nearly_blind = not self._offsets[j] < _NEARLY_BLIND
        if not partners:
            notes.append("no other column predicts it, so it is held to its own level")
        if columns.units.kind(j) == COUNTER:
            notes.append(f"its offset is in its rate {self._unit_of_rates()}")
        if is_nearly_blind:
            notes.append("nearly blind to a lasting offset")
        offset = self._offsets_now[j] if loss else self._offsets[j] * self._fit.spread[j]
        return line._replace(
            watched=True,
            smallest_offset=self._in_natural_units(float(offset), j),
            note="; ".join(notes),
            nearly_blind=is_nearly_blind,
            loss=loss,
        )

    def _loss_to_tell(self, j: int) -> int:
        is_worth_telling = j in self._in_doubt and self._losses[j] >= _LOSS_WORTH_TELLING
        return round(self._losses[j]) if is_worth_telling else 0

    def _partners(self, j: int) -> list[int]:
        leader = int(self._normal.columns.units.leader[j])
        partners = [] if leader == NO_LEADER else [leader]
        if self._watched[j]:
            partners += self._fit.regression.partners(j)
        return list(dict.fromkeys(partners))

    def _unit_of_rates(self) -> str:
        units = self._normal.columns.units
        return per(units.interval) if units.has_dated_interval else "for each row"

    def _why_unwatched(self, j: int) -> str:
        presence = self._normal.columns.presence
        if presence.readings[j] and not presence.moved[j]:
            return CONSTANT
        return "too few readings so far: it is taken in once it has enough"

    def _in_natural_units(self, offset: float, j: int) -> float | None:
        """A price is watched in proportion, so its offset is taken at the price that it has now."""
        normal = self._normal
        if normal.columns.units.log_floor[j]:
            latest = normal.memory.raw(normal.now - _PRICE_ROWS, normal.now)[:, j]
            price = np.fmax.reduce(np.abs(latest))
            offset = float(price * np.expm1(min(offset, _LARGEST_LOG_OFFSET)))
        return offset if np.isfinite(offset) else None
