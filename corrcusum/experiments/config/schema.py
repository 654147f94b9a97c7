"""The config of each command. docs/reference.md describes every key."""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from corrcusum.core import limits
from corrcusum.core.plugins.options import Options
from corrcusum.core.plugins.plugin import SOURCE
from corrcusum.engine.registry import plugins as registry
from corrcusum.engine.registry.methods import (
    class_of,
)
from corrcusum.experiments.config.parts import (
    Axes,
    Changes,
    Correlations,
    Detectors,
    Segment,
    TailWeight,
)
from corrcusum.experiments.config.values import (
    Coefficient,
    Count,
    Many,
    OptionGrid,
    Section,
    SourceName,
)
from corrcusum.experiments.contender import Contender, with_distinct_names
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.sweeping.case import CURVES, RANKING, Case, axis_column
from corrcusum.experiments.sweeping.pools import check_pool
from corrcusum.experiments.truth import Truth, check_needs, knows_before
from corrcusum.paper.settings import Settings
from corrcusum.paper.theory.run_length import check_threshold

FORMAT_VERSION = 1

BatchSize = Annotated[int, Field(ge=limits.MIN_BATCH_SIZE, le=limits.BATCH_SIZE)]
Width = Annotated[int, Field(ge=2, le=limits.COLUMNS)]
Mfa = Annotated[float, Field(gt=1, le=limits.MFA)]
ThresholdRule = Literal["exact", "paper", "simulated"]
Paths = Annotated[int, Field(ge=2, le=10**9)]
FileName = Annotated[str, Field(pattern=r"^\w[\w .,=+-]*$", max_length=100)]


class Config(Section):
    """The keys that every command has."""

    version: Literal[1] = 1
    command: str
    name: FileName
    seed: Annotated[int, Field(ge=0)] = 0
    source: SourceName = "vectors"
    source_options: OptionGrid = {}
    block: Count | None = None
    axes: Axes = Field(default_factory=Axes)

    def figure_names(self) -> list[str]:
        return [self.name]

    @abstractmethod
    def all_correlations(self) -> list[Correlation]: ...

    def files(self) -> list[str]:
        """Return the paths of those that it reads."""
        return list(dict.fromkeys(each.path for each in self.all_correlations() if each.path))

    def _scenario(
        self, n: int, p: int, t_df: float | None, ar: float, options: Options
    ) -> Scenario:
        limits.check_shape(n, p)
        if self.source != "vectors" and (t_df or ar):
            raise ValueError("t_df and ar need source: vectors")
        plugin = registry.find(SOURCE, self.source)
        if plugin:
            plugin.check_options(options)
        elif self.source_options:
            raise ValueError(f"source_options are for a source of your own, not for {self.source}")
        return Scenario(n, p, self.source, t_df, ar, plugin, options)

    def _contenders(
        self, detectors: list[Detectors], scenario: Scenario, least_threshold: float, **shared: Any
    ) -> list[Contender]:
        found: list[Contender] = []
        for group in detectors:
            found += group.expand(**shared)
            limits.check(len(found), limits.SWEEP_POINTS, "detectors")
        for settings in (contender.settings for contender in found):
            method = class_of(settings)
            method.check(settings, scenario.p)
            if method.has_formula:  # any other statistic may be below 0
                check_threshold(least_threshold)
            check_needs(settings, scenario)
        return with_distinct_names(found)


class _OneScenario(Config):
    """A config whose streams are all of one kind."""

    t_df: TailWeight | None = None
    ar: Coefficient = 0.0
    n: BatchSize = 10
    p: Width = 100

    @property
    def scenario(self) -> Scenario:
        options, *others = Options.grid(self.source_options)
        if others:
            raise ValueError("source_options: only a sweep takes a grid of them")
        return self._scenario(self.n, self.p, self.t_df, self.ar, options)

    def _check_correlations(self) -> None:
        scenario = self.scenario
        for correlation in self.all_correlations():
            correlation.check(scenario)


class FitConfig(_OneScenario):
    batches: Annotated[int, Field(ge=2, le=limits.TRACE_BATCHES)] = 5000
    correlations: Many[Correlations]

    @property
    def cases(self) -> list[Correlation]:
        return [correlation for group in self.correlations for correlation in group.expand()]

    def figure_names(self) -> list[str]:
        return ["histogram"]

    def all_correlations(self) -> list[Correlation]:
        return self.cases

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_correlations()
        return self


class Run(Section):
    """One stream of a `detect` config. What it leaves out is the config's."""

    name: FileName
    segments: Many[Segment] | None = None
    detectors: Many[Detectors] | None = None


class DetectConfig(_OneScenario):
    mfa: Mfa = 1000.0
    threshold: float | None = None
    threshold_rule: ThresholdRule = "exact"
    null_paths: Paths = 200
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
        detectors = run.detectors or self.detectors
        return self._contenders(
            detectors, self.scenario, self.threshold or 0, batch_size=self.n, **shared
        )

    def normal_for(self, run: Run, settings: Settings) -> Correlation:
        """Return what is no change to a detector: the identity, or else the first segment.

        It is the first segment if that is a recording, or is at the detector's j0; or if others
        differ from it, and the detector learns, or is shown or told, what comes before the change.
        """
        first, *later = (segment.correlation for segment in self.segments_of(run))
        knows = knows_before(settings) or class_of(settings).learns_from_stream
        is_told = first.is_recording or (knows and any(each != first for each in later))
        return first if is_told or first.j == settings.j0 else Correlation()

    def truth_for(self, run: Run, settings: Settings) -> Truth:
        correlations = [segment.correlation for segment in self.segments_of(run)]
        return Truth.of(settings, self.normal_for(run, settings), correlations)

    def figure_names(self) -> list[str]:
        return [run.name for run in self.all_runs]

    def all_correlations(self) -> list[Correlation]:
        return [segment.correlation for run in self.all_runs for segment in self.segments_of(run)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({run.name for run in self.all_runs}) < len(self.all_runs):
            raise ValueError("runs: each needs a name of its own")
        self._check_correlations()
        for run in self.all_runs:
            for contender in self.contenders(run):
                self.truth_for(run, contender.settings)
        return self


class SweepConfig(Config):
    source: SourceName = "model"
    t_df: Many[TailWeight | None] = [None]
    ar: Many[Coefficient] = [0.0]
    n: Many[BatchSize] = [10]
    p: Many[Width] = [100]
    before: Many[Correlations] = Field(default_factory=lambda: [Correlations()])
    change: Many[Changes]
    change_at: Many[Count] = [1]
    detectors: Many[Detectors] = Field(default_factory=lambda: [Detectors()])
    mfa: Many[Mfa] = [10.0, 100.0, 1000.0]
    mfa_unit: Literal["batches", "rows"] = "batches"
    threshold: Many[float] | None = None
    threshold_rule: ThresholdRule = "exact"
    paths: Paths = 1000
    null_paths: Paths | None = None
    threshold_paths: Paths | None = None
    draws: Annotated[int, Field(ge=1, le=limits.SWEEP_DRAWS)] = 1
    max_batches: Count | None = None
    max_delay: Count | None = None
    pool: Annotated[int, Field(ge=limits.LEAST_POOL, le=limits.POOL)] | None = None
    save_paths: bool = False
    paired: bool = False
    figure: str = CURVES

    @property
    def cases(self) -> list[Case]:
        """The grid of all that describes the data."""
        shared = [group for group in self.change if not (group.before or group.t_df)]
        cases = self._grid(self.t_df, self.before, shared)
        for group in self.change:
            if group not in shared:
                cases += self._grid(group.t_df or self.t_df, group.before or self.before, [group])
        return list(dict.fromkeys(cases))

    def _grid(
        self, t_df: Sequence[float | None], before: list[Correlations], change: list[Changes]
    ) -> list[Case]:
        kinds_of_row = product(self.n, self.p, t_df, self.ar, Options.grid(self.source_options))
        scenarios = [self._scenario(*values) for values in kinds_of_row]
        befores = [correlation for group in before for correlation in group.expand()]
        changes = [course for group in change for course in group.courses()]
        return [Case(*values) for values in product(scenarios, befores, changes, self.change_at)]

    def contenders(self, scenario: Scenario) -> list[Contender]:
        shared = {"batch_size": scenario.n, "threshold_rule": self.threshold_rule}
        return self._contenders(self.detectors, scenario, min(self.threshold or [0]), **shared)

    def all_correlations(self) -> list[Correlation]:
        return [each for case in self.cases for each in case.correlations]

    def mfas(self, scenario: Scenario) -> tuple[float, ...]:
        """Return the MFAs that are asked for, rising, in batches."""
        unit = scenario.n if self.mfa_unit == "rows" else 1
        return tuple(sorted({mfa / unit for mfa in self.mfa}))

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_size()
        cases = self.cases
        scenarios = dict.fromkeys(case.scenario for case in cases)
        contenders = {scenario: self.contenders(scenario) for scenario in scenarios}
        for scenario in scenarios:
            if self.threshold is None and self.mfas(scenario)[0] <= 1:
                raise ValueError(f"mfa: it must be more than one batch, of {scenario.n} rows")
        for case in cases:
            for correlation in case.correlations:
                correlation.check(case.scenario)
            for contender in contenders[case.scenario]:
                case.truth_for(contender.settings)
            self._check_figure(case)
            if self.pool:
                check_pool(case, [each.settings for each in contenders[case.scenario]])
        self._check_draws(cases)
        self._check_paths(len(cases) * max(map(len, contenders.values())))
        return self

    def _check_size(self) -> None:
        thresholds = len(self.threshold or self.mfa)
        limits.check(thresholds, limits.SWEEP_THRESHOLDS, "thresholds")
        lengths = [len(values) for values in (self.n, self.p, self.ar, self.change_at)]
        lengths += [
            len(Options.grid(self.source_options)),
            sum(self._cases_of(group) for group in self.change),
            sum(group.combinations for group in self.detectors),
        ]
        limits.check(thresholds * prod(lengths), limits.SWEEP_POINTS, "points in the grid")

    def _cases_of(self, change: Changes) -> int:
        befores = sum(len(group.expand()) for group in change.before or self.before)
        return len(change.courses()) * befores * len(change.t_df or self.t_df)

    def _check_paths(self, curves: int) -> None:
        if self.paired and (self.pool or self.source == "model"):
            raise ValueError("paired needs rows, so it goes with neither pool nor source: model")
        if self.save_paths:
            points = curves * len(self.threshold or self.mfa)
            lines = points * (self.paths + (self.null_paths or self.paths))
            limits.check(lines, limits.SAVED_PATHS, "lines in paths.csv")

    def _check_figure(self, case: Case) -> None:
        numbers = case.numbers()
        if self.figure not in (CURVES, RANKING) and axis_column(self.figure, numbers) is None:
            names = [name.rpartition(".")[2] for name in numbers if axis_column(name, numbers)]
            raise ValueError(
                f"figure: the change '{case.change}' on {case.scenario} has no number "
                f"'{self.figure}' for the x-axis; give curves, ranking, or one of "
                f"{', '.join(names)}"
            )

    def _check_draws(self, cases: list[Case]) -> None:
        if self.draws == 1:
            return
        if not any(case.is_random for case in cases):
            raise ValueError(
                "draws needs a random covariance: on rows, a Wishart or a structure of your own"
            )
        if self.paths < self.draws:
            raise ValueError("paths must be at least draws, since each covariance needs one")


SCHEMAS: dict[str, type[Config]] = {
    "fit-j": FitConfig,
    "detect": DetectConfig,
    "sweep": SweepConfig,
}
