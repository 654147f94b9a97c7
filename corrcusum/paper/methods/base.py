"""What every detection method provides."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.core.notes import warn
from corrcusum.paper.correlation.scoring import Scores, check_order
from corrcusum.paper.settings import Settings

MOST_PAIRS_NAMED = 5
_LEAST_SHARE = 1 / 4  # of the leading pair's votes, for another to be named

# The running state of a method: arrays whose leading axes, if any, run over independent paths.
State = tuple[NDArray[Any], ...]


class Moment(NamedTuple):
    """What is remembered of a recent batch, to explain an alarm."""

    batch: int
    u: float
    involved: list[int]
    first_label: str | None


class Method(ABC):
    """A rule that turns scored batches into a statistic, which alarms above a threshold.

    A method holds only its design. The running state is passed in and out, so that one method
    serves a single stream or the thousands of paths of a sweep.
    """

    # The settings, besides the batch size and the threshold, that make a difference to it.
    parameters: ClassVar[tuple[str, ...]] = ()
    # Whether it reads the columns themselves, and not u.
    needs_columns: ClassVar[bool] = False
    # Whether the rows as they are will do for that, with no centring or scaling.
    needs_only_rows: ClassVar[bool] = False
    # Whether it has a formula for its threshold.
    has_formula: ClassVar[bool] = True
    # Roughly its time for a batch, over that of the paper's test.
    relative_cost: ClassVar[float] = 1
    # Whether it judges every row, and so is no `BatchMethod`.
    by_row: ClassVar[bool] = False
    # Whether `threshold_for` only guarantees at least the MFA asked for.
    mfa_is_bound: ClassVar[bool] = False
    # Whether its statistic is a likelihood ratio, which the paper's threshold rule needs.
    is_likelihood_ratio: ClassVar[bool] = True

    def __init__(self, settings: Settings, p: int, held_out: Floats | None = None) -> None:
        """`held_out` has a baseline's normal rows, after its transform, if there is a baseline."""
        self.check(settings, p)
        self.settings = settings
        self.p = p

    @classmethod
    def check(cls, settings: Settings, p: int | None = None) -> None:
        """Refuse settings, or a number of columns, that the method cannot work with."""
        if settings.order > 1 and "order" not in cls.parameters:
            raise InputError(f"the {settings.method} method does not take an order above 1")
        if p is not None:
            check_order(settings.order, p)
        if settings.threshold_rule == "paper" and not cls.is_likelihood_ratio:
            raise InputError(f"A = log(MFA) holds for likelihood ratios, not for {settings.method}")

    def chosen_threshold(self) -> float:
        """The threshold that the settings give or ask for."""
        if self.settings.threshold is not None:
            return self.settings.threshold
        threshold = self.threshold_for(self.settings.mfa)
        if threshold == 0:
            warn(f"even a threshold of 0 gives this test an MFA above {self.settings.mfa:,g}")
        return threshold

    def threshold_for(self, mfa: float) -> float:
        if self.settings.threshold_rule == "paper":
            return self.safe_threshold(mfa)
        return self.tight_threshold(mfa)

    def safe_threshold(self, mfa: float) -> float:
        """The paper's A = log β, under which a likelihood-ratio test has an MFA of at least β."""
        return math.log(mfa)

    @abstractmethod
    def tight_threshold(self, mfa: float) -> float:
        """The lowest threshold known to give that MFA."""

    def run_length(self, threshold: float, j: float) -> float | None:
        """The mean run length when u is Exponential(j), if it can be had without simulation."""
        return None

    def evidence(self, scores: Scores) -> Floats:
        """What `run` needs of each batch."""
        return scores.u

    @abstractmethod
    def start(self, paths: tuple[int, ...] = ()) -> State: ...

    @abstractmethod
    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        """The statistic for evidence of shape (batches, paths, ...), with no restart."""


class BatchMethod(Method):
    """A method that takes one step for each batch."""

    @abstractmethod
    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        """Take one batch on each path, and return the new state and the statistic.

        The old state may be overwritten. A statistic of 0 means that the past is forgotten.
        """

    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        statistic = np.empty(evidence.shape[:2])
        for time, batch in enumerate(evidence):
            state, statistic[time] = self.step(state, batch)
        return state, statistic

    @abstractmethod
    def increment(self, evidence: Any, before: float, after: float) -> float:
        """The log-likelihood ratio of a batch that moved the statistic from `before` to `after`."""

    @abstractmethod
    def age(self, state: State, recent: Sequence[Moment], steps: int) -> int:
        """How many of the `steps` batches since the statistic was 0 came after the change."""

    def culprits(self, state: State, changed: Sequence[Moment]) -> list[tuple[int, int]]:
        """The pairs of columns that carried the evidence, strongest first.

        Each batch votes for the pairs that attained its V, with weight F0(V).
        """
        votes: dict[tuple[int, int], float] = defaultdict(float)
        hub_votes: dict[int, float] = defaultdict(float)
        for moment in changed:
            if not moment.involved:
                continue
            hub, *partners = moment.involved
            hub_votes[hub] += math.exp(-moment.u)
            for partner in partners:
                votes[hub, partner] += math.exp(-moment.u)
        ranked = sorted(votes, key=lambda pair: -votes[pair])
        if ranked and self.settings.order > 1:
            hub = max(hub_votes, key=lambda column: hub_votes[column])
            ranked = [pair for pair in ranked if pair[0] == hub]
        most = max(MOST_PAIRS_NAMED, self.settings.order)
        return [pair for pair in ranked[:most] if votes[pair] >= votes[ranked[0]] * _LEAST_SHARE]
