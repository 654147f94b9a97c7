"""When a mode is fitted again, and how many of its newest rows are left out of that fit."""

from corrcusum.auto.learning.mode import Mode

LASTING = 250  # rows: a change that goes on for longer is learned as the new normal
UPKEEP = 100  # the fewest rows between two fits of a mode that has as many
_NEW_ROWS_DIVISOR = 5  # a fit is due when a fifth of its rows are new
# A fit's cost grows with the square of the columns, so a wide table is fitted less often.
_HALF_AS_OFTEN_COLUMNS = 60
_MOST_DELAY = 4  # times as seldom
_MOST_HELD_BACK = 300  # rows


def refit_interval(mode: Mode, p: int, now: int) -> int:
    """Return how many fresh rows the mode must have had for its next fit to be due."""
    rows = mode.fit.rows
    delay = min(1 + (p / _HALF_AS_OFTEN_COLUMNS) ** 2, _MOST_DELAY)
    usual = max(rows // _NEW_ROWS_DIVISOR * delay, min(rows, UPKEEP))
    # A normal that was learned from a change is soon out of date: when it has grown by a third.
    age_of_youngest_column = now - mode.fresh_rows - int(mode.since.max())
    return int(min(usual, max(age_of_youngest_column // 3, UPKEEP)))


def held_back_rows(mode: Mode) -> int:
    """Return how many of the newest rows are not learned yet, as they may begin a fault."""
    quarter_of_all = mode.fit.rows // 4
    most_of_the_fresh = 2 * mode.fresh_rows // 3
    return min(_MOST_HELD_BACK, quarter_of_all, most_of_the_fresh)
