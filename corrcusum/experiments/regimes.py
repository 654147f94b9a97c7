"""The covariances of one experiment, each made once."""

from collections.abc import Iterable
from typing import Any

from corrcusum.core.errors import InputError
from corrcusum.core.names import has_names
from corrcusum.core.workers import Workers
from corrcusum.experiments.forecast import forecast_drawing
from corrcusum.experiments.kept import Kept
from corrcusum.experiments.simulation.correlation import (
    Correlation,
    realise,
    tuned_df,
    tuning_batches,
)
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.recording import Recording
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.truth import Truth


class Regimes:
    """Makes all that are `wanted` at once. `batches` more will be drawn, for the forecast."""

    def __init__(
        self,
        wanted: Iterable[tuple[Correlation, Scenario]],
        seed: int,
        workers: Workers,
        batches: int = 0,
        kept: Kept | None = None,
    ) -> None:
        self.seed = seed
        cases = list(dict.fromkeys(wanted))
        white = list(
            dict.fromkeys((correlation, scenario.white) for correlation, scenario in cases)
        )
        # Those that need no tuning come first, since a user's own may be refused.
        self.all = {case: realise(*case, seed) for case in white if not tuning_batches(*case)}
        jobs = [(*case, seed) for case in white if case not in self.all]

        def foresee(left: list[Any]) -> None:
            forecast_drawing(cases, [job[:2] for job in left], workers.count, batches)

        tuned = (kept or Kept()).results(workers, tuned_df, jobs, "covariances", foresee)
        made = self.all | {
            (correlation, scenario): realise(correlation, scenario, seed, df)
            for (correlation, scenario, _), df in tuned.items()
        }
        self.all = {case: made[case] for case in white}
        _check_recordings([regime.recording for regime in self.all.values() if regime.recording])

    def of(self, correlation: Correlation, scenario: Scenario) -> Regime:
        return self.all[correlation, scenario.white]

    def of_truth(self, truth: Truth, scenario: Scenario, draw: int = 0) -> list[Regime | None]:
        """Return those before and after the change, or None for one that is not told."""
        return [None if each is None else self.of(each.of_draw(draw), scenario) for each in truth]


def _check_recordings(recordings: list[Recording]) -> None:
    for other in recordings[1:]:
        first = recordings[0]
        if other.names != first.names and has_names(other.names) and has_names(first.names):
            one, another = next(pair for pair in zip(first.names, other.names) if len({*pair}) > 1)
            raise InputError(
                f"{other.path} has {another} where {first.path} has {one}; recordings need the "
                "same columns, in the same order"
            )
