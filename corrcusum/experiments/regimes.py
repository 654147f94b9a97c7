"""The covariances of one experiment, each made once."""

from collections.abc import Iterable

from corrcusum.core.workers import Workers
from corrcusum.experiments.forecast import forecast_drawing
from corrcusum.experiments.simulation.correlation import Correlation, realise
from corrcusum.experiments.simulation.covariance import Regime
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
    ) -> None:
        self.seed = seed
        cases = list(dict.fromkeys(wanted))
        jobs = [(correlation, scenario.white, seed) for correlation, scenario in cases]
        # A user's own are made here, where their files are; and first, since they may be refused.
        own = [job for job in jobs if job[0].is_users_own]
        made = Workers(None).results(realise, own, "covariances")
        forecast_drawing(cases, workers.count, batches)
        made |= workers.results(realise, [job for job in jobs if job not in made], "covariances")
        self.all: dict[tuple[Correlation, Scenario], Regime] = {
            (correlation, scenario): regime for (correlation, scenario, _), regime in made.items()
        }

    def of(self, correlation: Correlation, scenario: Scenario) -> Regime:
        return self.all[correlation, scenario.white]

    def of_truth(self, truth: Truth, scenario: Scenario, draw: int = 0) -> list[Regime | None]:
        """Return those before and after the change, or None for one that is not told."""
        return [None if each is None else self.of(each.of_draw(draw), scenario) for each in truth]
