"""What a detector may be given, besides the rows that it judges."""

from dataclasses import dataclass

import numpy as np

from corrcusum.core.arrays import Floats

# The names by which a detector asks for each. They are those of the fields below.
REFERENCE = "reference"
BEFORE = "before"
AFTER = "after"
RNG = "rng"
NEEDS = (REFERENCE, BEFORE, AFTER, RNG)


@dataclass(frozen=True, eq=False)
class Given:
    """Each is None where the detector has not asked for it, or the run does not have it.

    Attributes
    ----------
    reference : (paths, rows, p)
        Each path's own rows with no change. A single stream is one path, and these are its
        baseline's rows.
    held_out : (rows, p)
        In their place, for a method that reads whitened batches: the baseline's rows, each
        whitened by a fit that did not see it.
    before, after : (p, p)
        The true covariances, which only a simulation knows.
    rng
        The source of any random numbers.
    """

    reference: Floats | None = None
    held_out: Floats | None = None
    before: Floats | None = None
    after: Floats | None = None
    rng: np.random.Generator | None = None


NOTHING = Given()
