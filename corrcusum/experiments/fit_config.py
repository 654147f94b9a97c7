"""`fit-j CONFIG`: estimate J for each simulated correlation."""

from pathlib import Path

from corrcusum.core.plugins.chance import seeding
from corrcusum.core.results import Row
from corrcusum.core.workers import Workers
from corrcusum.experiments.config.schema import FitConfig
from corrcusum.experiments.folder import plugin_records
from corrcusum.experiments.histograms import Histogram, fit_histogram, save_histograms
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.seeds import digest, generator
from corrcusum.experiments.simulation.source import Source


def fit_simulated(config: FitConfig, folder: Path, workers: Workers) -> list[Row]:
    """Write the results folder, and return the fits."""
    scenario = config.scenario
    cases = config.cases
    wanted = [(case, scenario) for case in cases]
    regimes = Regimes(wanted, config.seed, workers, len(cases) * config.batches)
    jobs = [
        (case, regimes.of(case, scenario), scenario, config.seed, config.batches) for case in cases
    ]
    histograms = list(workers.results(_fit_case, jobs, "fitting").values())
    plugins = plugin_records([scenario.plugin, *(case.plugin for case in cases)])
    save_histograms(folder, histograms, config.source, config.model_dump(), plugins)
    return [histogram.fit for histogram in histograms]


def _fit_case(
    case: Correlation, regime: Regime, scenario: Scenario, seed: int, batches: int
) -> Histogram:
    description = seed, "histogram", case, scenario
    with seeding([scenario.plugin] if scenario.plugin else [], digest(*description)):
        v, u = Source(scenario, generator(*description)).sample(regime, batches)
    return fit_histogram(str(case), scenario.source, v, u, scenario.n, scenario.p)
