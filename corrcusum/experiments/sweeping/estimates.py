"""Mean run lengths, with standard errors that cover all that was left to chance."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from corrcusum.core.results import Row
from corrcusum.experiments.sweeping.cutting import added
from corrcusum.experiments.sweeping.paths import RunLengths


class Estimate(NamedTuple):
    """A mean run length. If any path was cut short, only a lower bound is known."""

    mean: float | None
    error: float | None
    paths: int
    cut: int
    at_least: float | None
    deviation: float | None = None  # among the paths

    @classmethod
    def of(cls, draws: Sequence[RunLengths], parts: Sequence[RunLengths] = ()) -> "Estimate":
        """Take those under each random covariance, and any on each part of a pool."""
        whole = added(draws)
        paths = whole.paths
        if paths < 2:
            return cls(None, None, paths, whole.cut, None)
        mean = whole.total / paths
        if whole.cut:
            return cls(None, None, paths, whole.cut, at_least=mean)
        among_paths = math.sqrt((paths * whole.squares - whole.total**2) / (paths - 1)) / paths
        # A few draws or parts may agree by chance.
        error = max(among_paths, _among_draws(draws, whole), mean * _among_parts(parts))
        return cls(mean, error, paths, 0, None, among_paths * math.sqrt(paths))

    def counts(self, name: str) -> Row:
        return {
            f"{name}_paths": self.paths,
            f"{name}_cut": self.cut,
            f"{name}_at_least": self.at_least,
        }


def total_error(delay: Estimate, lower: Estimate, gap: float, mfa: Estimate) -> float | None:
    """Add to a delay's error that of a simulated threshold, whose MFA is as unsure as the `mfa`.

    The delay is `lower` at a threshold whose log MFA is less by that `gap`.
    """
    if delay.mean is None or delay.error is None or lower.mean is None or not gap:
        return delay.error
    relative_error = mfa.error / mfa.mean if mfa.mean and mfa.error else max(mfa.paths, 1) ** -0.5
    return math.hypot(delay.error, (delay.mean - lower.mean) / gap * relative_error)


def _among_draws(draws: Sequence[RunLengths], whole: RunLengths) -> float:
    if len(draws) == 1:
        return 0
    mean = whole.total / whole.paths
    spread = sum((draw.total - mean * draw.paths) ** 2 for draw in draws)
    return math.sqrt(spread * len(draws) / (len(draws) - 1)) / whole.paths


def _among_parts(parts: Sequence[RunLengths]) -> float:
    """Return the relative error. In logarithms, a whole pool is as the mean of its parts."""
    logs = [math.log(part.total / part.paths) for part in parts if part.paths]
    return statistics.stdev(logs) / math.sqrt(len(logs)) if len(logs) > 1 else 0
