"""The one stream that a run of a `detect` config has. `simulate` writes the same rows."""

from collections.abc import Iterator

from corrcusum.core.arrays import Floats
from corrcusum.core.workers import Workers
from corrcusum.experiments.config.parts import Segment
from corrcusum.experiments.config.schema import DetectConfig
from corrcusum.experiments.kept import Kept
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Source


def find_regimes(
    config: DetectConfig, segments: list[Segment], workers: Workers, kept: Kept | None = None
) -> Regimes:
    """Make the segments' covariances, and the identity, on which thresholds may be simulated."""
    correlations = [Correlation(), *(segment.correlation for segment in segments)]
    batches = sum(segment.batches for segment in segments)
    scenario = config.scenario
    return Regimes([(each, scenario) for each in correlations], config.seed, workers, batches, kept)


def open_source(config: DetectConfig, segments: list[Segment]) -> Source:
    schedule = [(segment.batches, segment.correlation) for segment in segments]
    scenario = config.scenario
    return Source(scenario, generator(config.seed, "schedule", schedule, scenario))


def row_blocks(config: DetectConfig, segments: list[Segment], regimes: Regimes) -> Iterator[Floats]:
    """Yield the stream in blocks of shape (rows, p)."""
    source = open_source(config, segments)
    for segment in segments:
        regime = regimes.of(segment.correlation, source.scenario)
        for steps in source.blocks(segment.batches):
            yield source.batches(regime, steps).reshape(-1, config.p)
