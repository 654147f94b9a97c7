"""Sizes past which input is refused before memory is taken. docs/performance.md lists them."""

from corrcusum.errors import InputError

MIN_BATCH_SIZE = 5
BATCH_SIZE = 10_000
COLUMNS = 2_000_000
BATCH_CELLS = 100_000_000
PAIRS_COLUMNS = 4_000
ORDER = 10
ORDER_COLUMNS = 2_000
TABLE_CELLS = 50_000_000  # tables that are held whole: baselines and transposed files
LINE_CHARACTERS = 64_000_000
MFA = 1e15
CONFIG_BYTES = 1_000_000
CONFIG_DEPTH = 20
CONFIG_VALUES = 100_000
SWEEP_THRESHOLDS = 1_000
SWEEP_POINTS = 100_000
SWEEP_TASKS = 1_000_000
TRACE_BATCHES = 10_000_000  # batches that a fit-j or detect config holds in memory


def check(size: float, limit: float, what: str, advice: str = "") -> None:
    if size > limit:
        message = f"{what}: {size:,.0f} is over the limit of {limit:,.0f}"
        raise InputError(f"{message}; {advice}" if advice else message)


def check_batch_size(n: int) -> None:
    if not hasattr(n, "__index__"):
        raise InputError(f"the batch size must be a whole number, not {n!r}")
    if n < MIN_BATCH_SIZE:
        raise InputError(
            f"the batch size must be at least {MIN_BATCH_SIZE}, not {n}: "
            "the law of V does not hold for fewer rows"
        )
    check(n, BATCH_SIZE, "batch size")


def check_shape(n: int, p: int) -> None:
    """Refuse batches of n rows and p columns that cannot be monitored."""
    check_batch_size(n)
    if p < 2:
        raise InputError(f"a correlation needs at least 2 numeric columns, and there is {p}")
    check(p, COLUMNS, "columns")
    check(n * p, BATCH_CELLS, "values in one batch", "use a smaller batch size")
