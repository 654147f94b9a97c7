"""Sizes past which input is refused before memory is taken. docs/performance.md lists them."""

import numbers
import operator
from typing import Any

from corrcusum.core.errors import InputError

MIN_BATCH_SIZE = 5
BATCH_SIZE = 10_000
COLUMNS = 2_000_000
MACHINES = 5000  # of a fleet
STATE_VALUES = 16  # words in a column, beyond which it is a label and no state
BATCH_CELLS = 100_000_000
PAIRS_COLUMNS = 4_000  # for the methods that keep a number for every pair
CONFORMAL_COLUMNS = 3_000
CONFORMAL_BATCH_CELLS = 2_000_000
WRITTEN_MATRIX_COLUMNS = 500  # of an alarm's matrices, in a results folder
ORDER = 10  # of the largest correlations that a batch is summed up by
ORDER_COLUMNS = 2_000
TABLE_CELLS = 50_000_000  # of a baseline
OPENING_CELLS = 10_000_000  # of one whose size `auto` chooses itself
HELD_CELLS = 16_000_000  # of a table that is reversed, sorted or unpacked
TRANSPOSED_CHARACTERS = 100_000_000
LINE_CHARACTERS = 64_000_000
MFA = 1e15
RESAMPLED_MFA = 100_000  # batches, for a threshold that is found from a baseline
CONFIG_BYTES = 1_000_000
CONFIG_DEPTH = 20
CONFIG_VALUES = 100_000
SWEEP_THRESHOLDS = 1_000
SWEEP_POINTS = 100_000
LEAST_POOL = 1_000  # batches
POOL = 20_000_000
SAVED_PATHS = 20_000_000  # lines of paths.csv
SWEEP_DRAWS = 1_000
WINDOW = 2_000  # of a rival, in rows or batches
SWEEP_TASKS = 1_000_000
TRACE_BATCHES = 10_000_000  # batches that a fit-j or detect config holds in memory


class LimitError(InputError):
    """The input is larger than one of the limits above allows."""


def check(size: float, limit: float, what: str, advice: str = "") -> None:
    """Raise a `LimitError` if `size`, which counts `what`, is over the limit."""
    if size > limit:
        message = f"{what}: {size:,.0f} is over the limit of {limit:,.0f}"
        raise LimitError(f"{message}; {advice}" if advice else message)


def whole(value: Any, what: str) -> int:
    """Return a Python integer for an integer of any type, and refuse anything else."""
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(f"{what} must be a whole number, not {repr(value)[:40]}") from None


def real(value: Any, what: str) -> float:
    """Return a Python number for a real number of any type, and refuse anything else."""
    if not isinstance(value, numbers.Real):
        raise InputError(f"{what} must be a number, not {repr(value)[:40]}")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def check_batch_size(n: int) -> None:
    """Refuse a number of rows in a batch that is too small for the theory, or too large."""
    whole(n, "the batch size")
    if n < MIN_BATCH_SIZE:
        raise InputError(
            f"the batch size must be at least {MIN_BATCH_SIZE}, not {n}: "
            "the law of V does not hold for fewer rows"
        )
    check(n, BATCH_SIZE, "batch size")


def check_shape(n: int, p: int, fewest_columns: int = 2) -> None:
    """Refuse batches of n rows and p columns that cannot be monitored."""
    check_batch_size(n)
    if not p and fewest_columns == 1:
        raise InputError("it has no column of numbers")
    if p < fewest_columns:
        raise InputError(f"a correlation needs at least 2 numeric columns, and there is {p}")
    check(p, COLUMNS, "columns")
    check(n * p, BATCH_CELLS, "values in one batch", "use a smaller batch size")
