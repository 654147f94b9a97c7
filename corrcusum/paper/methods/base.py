"""The contract that every detector keeps: ours, the rivals and plug-ins."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum
from typing import Any, ClassVar

from numpy.typing import NDArray

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.errors import InputError
from corrcusum.core.names import Name
from corrcusum.core.notes import warn
from corrcusum.paper.baseline.screening import present_columns
from corrcusum.paper.correlation.scoring import Scores, check_order
from corrcusum.paper.methods.given import NOTHING, REFERENCE, Given
from corrcusum.paper.settings import PAPER, Settings
from corrcusum.paper.theory.run_length import check_threshold

MOST_PAIRS_NAMED = 5

# The running state of a method: arrays whose leading axes, if any, run over independent paths.
State = tuple[NDArray[Any], ...]


class Reads(Enum):
    """What a method needs of each batch. A baseline whitens the rows for the first two."""

    U = "u"
    UNIT_COLUMNS = "the columns, centred and of unit length"
    ROWS = "the rows as they are"


class Method(ABC):
    """A rule that turns a stream into a statistic, which alarms above a threshold.

    A method holds only its settings and what it was given. The running state is passed in and out,
    so that one method serves a single stream or the thousands of paths of a sweep. Subclass
    `BatchMethod` or `RowMethod`, and not this.
    """

    reads: ClassVar[Reads] = Reads.U
    # Whether it judges every row as it comes, and so is a `RowMethod`.
    by_row: ClassVar[bool] = False
    # The settings, besides the batch size and the threshold, that make a difference to it.
    parameters: ClassVar[tuple[str, ...]] = ()
    # What it must be given, and what else it can make use of: see `given.py`.
    needs: ClassVar[tuple[str, ...]] = ()
    uses: ClassVar[tuple[str, ...]] = (REFERENCE,)

    # Whether it has a formula for its threshold, in `tight_threshold`. If not, that is simulated.
    has_formula: ClassVar[bool] = False
    # Whether that formula only guarantees at least the MFA asked for.
    mfa_is_bound: ClassVar[bool] = False
    # Whether its statistic is a likelihood ratio, which the paper's threshold rule needs.
    is_likelihood_ratio: ClassVar[bool] = False

    # Whether its state has a number for every pair of columns.
    keeps_pairs: ClassVar[bool] = False
    # Roughly its time for a batch, over that of the paper's test.
    relative_cost: ClassVar[float] = 1
    # Whether it learns a model of a machine from a baseline, with kinds of column and incidents.
    models_machines: ClassVar[bool] = False
    # Whether it takes the stream's own past as what is usual, afresh after each alarm.
    learns_from_stream: ClassVar[bool] = False

    def __init__(self, settings: Settings, p: int, given: Given = NOTHING) -> None:
        self.check(settings, p)
        self.settings = settings
        self.p = p
        self.given = given

    @classmethod
    def check(cls, settings: Settings, p: int | None = None) -> None:
        """Refuse settings, or a number of columns, that the method cannot work with."""
        if settings.order > 1 and "order" not in cls.parameters:
            raise InputError(f"the {settings.method} method does not take an order above 1")
        if p is not None:
            check_order(settings.order, p)
        if settings.threshold_rule == PAPER and not cls.is_likelihood_ratio:
            raise InputError(f"A = log(MFA) holds for likelihood ratios, not for {settings.method}")
        if "j_bar" in cls.parameters and settings.j_bar == settings.j0 and not settings.m1:
            raise InputError(
                f"j_bar must differ from j0, the normal level, which is {settings.j0:g}"
            )
        if settings.threshold is None:
            return
        if cls.has_formula:
            check_threshold(settings.threshold)
        elif not math.isfinite(settings.threshold):  # any other statistic may be below 0
            raise InputError(f"the threshold must be a number, not {settings.threshold}")

    @classmethod
    def screened(cls, reference: Floats, names: Sequence[Name]) -> Ints:
        """Return the columns of a baseline that it can watch, if it reads the rows as they are."""
        return present_columns(reference, names)

    # Its statistic

    def evidence(self, scores: Scores) -> Floats:
        """Return what `run` needs of each batch."""
        read = {Reads.U: scores.u, Reads.UNIT_COLUMNS: scores.unit, Reads.ROWS: scores.rows}
        evidence = read[self.reads]
        assert evidence is not None
        return evidence

    @abstractmethod
    def start(self, paths: tuple[int, ...] = ()) -> State:
        """Return the state of so many paths, before their first rows."""

    @abstractmethod
    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        """Take evidence of shape (batches, paths, ...), and return the state and the statistic.

        That has a line for each batch, or else for each row, and a column for each path. It never
        restarts, and is NaN or minus infinity where there is nothing to judge.
        """

    # Its threshold, where no simulation is asked for

    def chosen_threshold(self) -> float:
        """The threshold that the settings give or ask for."""
        if self.settings.threshold is not None:
            return self.settings.threshold
        threshold = self.threshold_for(self.settings.mfa)
        if threshold == 0:
            warn(f"even a threshold of 0 gives this test an MFA above {self.settings.mfa:,g}")
        return threshold

    def threshold_for(self, mfa: float) -> float:
        if self.settings.threshold_rule == PAPER:
            return self.safe_threshold(mfa)
        return self.tight_threshold(mfa)

    def safe_threshold(self, mfa: float) -> float:
        """The paper's A = log β, under which a likelihood-ratio test has an MFA of at least β."""
        return math.log(mfa)

    def tight_threshold(self, mfa: float) -> float:
        """The lowest threshold known to give that MFA."""
        raise InputError(f"the {self.settings.method} method has no formula for its threshold")

    def run_length(self, threshold: float, j: float) -> float | None:
        """The mean run length when u is Exponential(j), if it can be had without simulation."""
        return None


def refuse_a_fall(settings: Settings) -> None:
    """For a method that can watch only for a rise in the level."""
    if settings.j_bar < settings.j0 and not settings.m1:
        raise InputError(f"j_bar is below j0, and {settings.method} cannot watch for a fall")
