"""`fit-j CONFIG`: estimate J for each simulated correlation."""

from pathlib import Path

from corrcusum.core.results import Row
from corrcusum.core.workers import Workers
from corrcusum.experiments.config.schema import FitConfig
from corrcusum.experiments.forecast import forecast_drawing
from corrcusum.experiments.histograms import fit_histogram, save_histograms
from corrcusum.experiments.simulation.correlation import Correlation, realise
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Scenario, Source


def fit_simulated(config: FitConfig, folder: Path, workers: Workers) -> list[Row]:
    scenario = config.scenario
    cases = [(case, scenario) for case in config.cases]
    forecast_drawing("this", cases, workers.count, len(cases) * config.batches)
    jobs = [(case, scenario, config.seed, config.batches) for case in config.cases]
    fitted = list(workers.results(_fit_case, jobs, "fitting").values())
    save_histograms(folder, fitted, config.source, config.model_dump())
    return [fit for fit, _ in fitted]


def _fit_case(
    case: Correlation, scenario: Scenario, seed: int, batches: int
) -> tuple[Row, list[Row]]:
    source = Source(scenario, generator(seed, "histogram", case, scenario))
    v, u = source.sample(realise(case, scenario, seed), batches)
    return fit_histogram(str(case), scenario.source, v, u, scenario.n, scenario.p)
