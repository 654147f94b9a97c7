"""The config of each command. docs/reference.md describes every key."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from corrcusum.core import limits
from corrcusum.experiments.config.parts import (
    Correlations,
    Count,
    Detectors,
    Many,
    Section,
    Segment,
)
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.source import Scenario
from corrcusum.paper.methods import method_class
from corrcusum.paper.settings import Settings

FORMAT_VERSION = 1

BatchSize = Annotated[int, Field(ge=limits.MIN_BATCH_SIZE, le=limits.BATCH_SIZE)]
Width = Annotated[int, Field(ge=2, le=limits.COLUMNS)]
Mfa = Annotated[float, Field(gt=1, le=limits.MFA)]
Threshold = Annotated[float, Field(ge=0)]
FileName = Annotated[str, Field(pattern=r"^\w[\w .,=+-]*$", max_length=100)]


class Contender(NamedTuple):
    settings: Settings
    label: str | None
    colour: str | None

    @property
    def name(self) -> str:
        """The label or the method, with the settings that matter."""
        settings, uses = self.settings, method_class(self.settings.method).parameters
        details = [f"j_bar = {settings.j_bar:g}"] if "j_bar" in uses and not settings.m1 else []
        details += [f"order {settings.order}"] if settings.order > 1 else []
        details += [f"{m} = {x:.4f}" for m in ("m0", "m1") if (x := getattr(settings, m))]
        return (self.label or settings.method) + (f" ({', '.join(details)})" if details else "")


class Config(Section):
    version: Literal[1] = 1
    command: str
    name: FileName
    seed: Annotated[int, Field(ge=0)] = 0
    source: Literal["vectors", "model"] = "vectors"
    t_df: Annotated[float, Field(ge=0.5)] | None = None
    ar: Annotated[float, Field(gt=-1, lt=1)] = 0.0

    def files(self) -> list[str]:
        """What a run of any config with these names may write in its folder."""
        runs = [run.name for run in getattr(self, "runs", None) or ()]
        tables = ["trace", "segments", "summary", "fits", "histograms", "results", "curves"]
        figures = [
            f"{name}.{kind}" for name in (self.name, "histogram", *runs) for kind in ("png", "pdf")
        ]
        return [f"{name}.csv" for name in tables] + figures

    def _scenario(self, n: int, p: int, correlations: list[Correlation]) -> Scenario:
        limits.check_shape(n, p)
        if self.source == "model" and (self.t_df or self.ar):
            raise ValueError("t_df and ar need source: vectors")
        scenario = Scenario(n, p, self.source, self.t_df, self.ar)
        for correlation in correlations:
            correlation.check(scenario)
        return scenario

    def _contenders(self, detectors: list[Detectors], p: int, **shared: Any) -> list[Contender]:
        found: list[Contender] = []
        for group in detectors:
            found += [Contender(*one) for one in group.expand(**shared)]
            limits.check(len(found), limits.SWEEP_POINTS, "detectors")
        for settings, _, _ in found:
            method = method_class(settings.method)
            method.check(settings, p)
            if method.needs_columns and self.source == "model":
                raise ValueError(f"the {settings.method} method needs source: vectors")
        return list({contender.name: contender for contender in found}.values())


class FitConfig(Config):
    n: BatchSize = 10
    p: Width = 100
    batches: Annotated[int, Field(ge=2, le=limits.TRACE_BATCHES)] = 5000
    correlations: Many[Correlations]

    @property
    def cases(self) -> list[Correlation]:
        return [one for group in self.correlations for one in group.expand()]

    @property
    def scenario(self) -> Scenario:
        return self._scenario(self.n, self.p, self.cases)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._scenario(self.n, self.p, self.cases)
        return self


class Run(Section):
    name: FileName
    segments: Many[Segment] | None = None
    detectors: Many[Detectors] | None = None


class DetectConfig(Config):
    n: BatchSize = 10
    p: Width = 100
    mfa: Mfa = 1000.0
    threshold: Threshold | None = None
    threshold_rule: Literal["exact", "paper"] = "exact"
    restart: bool = True
    segments: Many[Segment] | None = None
    detectors: Many[Detectors] = Field(default_factory=lambda: [Detectors()])
    runs: Many[Run] | None = None

    @property
    def all_runs(self) -> list[Run]:
        return self.runs or [Run(name=self.name)]

    def segments_of(self, run: Run) -> list[Segment]:
        segments = run.segments or self.segments
        if not segments:
            raise ValueError("segments is required: a list such as [{batches: 500, j: 2}]")
        return segments

    def contenders(self, run: Run) -> list[Contender]:
        shared = self.model_dump(include={"mfa", "threshold", "threshold_rule"})
        return self._contenders(
            run.detectors or self.detectors, self.p, batch_size=self.n, **shared
        )

    @property
    def scenario(self) -> Scenario:
        segments = [segment for run in self.all_runs for segment in self.segments_of(run)]
        return self._scenario(self.n, self.p, [segment.correlation for segment in segments])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({run.name for run in self.all_runs}) < len(self.all_runs):
            raise ValueError("runs: each needs a name of its own")
        _ = self.scenario
        for run in self.all_runs:
            self.contenders(run)
        return self


class SweepConfig(Config):
    source: Literal["vectors", "model"] = "model"
    n: Many[BatchSize] = [10]
    p: Many[Width] = [100]
    change: Many[Correlations]
    detectors: Many[Detectors] = Field(default_factory=lambda: [Detectors()])
    mfa: Many[Mfa] = [10.0, 100.0, 1000.0]
    threshold: Many[Threshold] | None = None
    threshold_rule: Literal["exact", "paper"] = "exact"
    paths: Annotated[int, Field(ge=2, le=10**9)] = 1000
    null_paths: Annotated[int, Field(ge=2, le=10**9)] | None = None
    max_batches: Count | None = None
    figure: Literal["curves", "strength"] = "curves"

    @property
    def changes(self) -> list[Correlation]:
        return list(dict.fromkeys(one for group in self.change for one in group.expand()))

    @property
    def scenarios(self) -> list[Scenario]:
        changes = self.changes
        return [self._scenario(n, p, changes) for n in self.n for p in self.p]

    def contenders(self, scenario: Scenario) -> list[Contender]:
        shared = {"batch_size": scenario.n, "threshold_rule": self.threshold_rule}
        return self._contenders(self.detectors, scenario.p, **shared)

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.check(len(self.threshold or self.mfa), limits.SWEEP_THRESHOLDS, "thresholds")
        points = len(self.n) * len(self.p) * len(self.changes) * len(self.threshold or self.mfa)
        points *= sum(group.combinations for group in self.detectors)
        limits.check(points, limits.SWEEP_POINTS, "points in the grid")
        for scenario in self.scenarios:
            self.contenders(scenario)
        return self


SCHEMAS: dict[str, type[Config]] = {
    "fit-j": FitConfig,
    "detect": DetectConfig,
    "sweep": SweepConfig,
}
