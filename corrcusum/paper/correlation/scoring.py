"""From batches to V, and from V to u under the null law that fits the data."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.errors import InputError
from corrcusum.core.notes import CHOICE, warn
from corrcusum.paper.correlation.maximum import batches_per_block, maximum
from corrcusum.paper.correlation.unit import unit_columns
from corrcusum.paper.theory.calibration import Calibration
from corrcusum.paper.theory.law import u_from_v

# Up to this many columns and rows, pairs depend on each other enough to move the MFA.
_FEW = 20
_NULL_SEED = 0


@dataclass(frozen=True)
class Scores:
    """What the methods may know of some batches. The first axis runs over batches."""

    u: Floats  # Exponential(1) before a change; NaN for a batch with too few columns
    v: Floats | None = None
    involved: Ints | None = None  # the columns that attain V
    unit: Floats | None = None  # the unit columns; draws from the model law have none
    rows: Floats | None = None  # the batches themselves, in a simulation


def score(
    unit: Floats, usable: Mask, order: int = 1, calibration: Calibration | None = None
) -> Scores:
    """Score unit batches. Each batch's law counts only the columns that it could use."""
    _, n, p = unit.shape
    v, involved = maximum(unit, usable, order)
    complete = np.count_nonzero(usable) == usable.size
    columns = p if complete else np.maximum(usable.sum(axis=1), order + 1)
    # Closer to 1 than this, V tells only how a perfect correlation was rounded.
    u = u_from_v(np.minimum(v, 1 - 1e-14), n, columns, order)
    if order > 1 or (n <= _FEW and (p <= _FEW or not complete)):
        columns = np.broadcast_to(columns, u.shape)
        for count in np.unique(columns[~np.isnan(v)]).tolist():
            if order > 1 or 2 < count <= _FEW:
                alike = columns == count
                u[alike] = _simulated_null(n, _stand_in(count, p), order)(u[alike])
    return Scores(u if calibration is None else calibration(u), v, involved, unit)


def check_order(order: int, p: int) -> None:
    if order > 1 and order >= p:
        raise InputError(f"order {order} needs at least {order + 1} columns, and there are {p}")
    if order > 1:
        limits.check(p, limits.ORDER_COLUMNS, "columns at an order above 1", "use order 1")


def _stand_in(count: int, p: int) -> int:
    """A nearby number of columns, so that gaps in the data cost few simulations."""
    if count <= _FEW:
        return count
    return round(p / 1.4 ** round(np.log(p / count) / np.log(1.4)))


@lru_cache(maxsize=64)
def _simulated_null(n: int, p: int, order: int) -> Calibration:
    """The law of u on white Gaussian batches, where no formula is close enough."""
    n = min(n, 100)  # longer batches give the same law of u: their pairs are nearly independent
    wanted = np.clip(1e9 / p**2, 4_000, 20_000 if p > _FEW else 60_000)
    if p > 500:
        warn(f"simulating the null law of order {order} for {p:,} columns: up to a minute", CHOICE)
    step = batches_per_block(n, p)
    rng = np.random.default_rng([_NULL_SEED, n, p, order])
    v = []
    for _ in range(0, int(wanted), step):
        unit, usable = unit_columns(rng.standard_normal((step, n, p)))
        v.append(maximum(unit.astype(np.float32), usable, order)[0])
    return Calibration.from_sample(u_from_v(np.concatenate(v), n, p, order))
