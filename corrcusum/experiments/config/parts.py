"""The sections that configs share: correlations, detectors and the axes of figures."""

from collections.abc import Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from corrcusum.core import limits
from corrcusum.core.plugins.options import Options
from corrcusum.core.plugins.plugin import STRUCTURE
from corrcusum.engine.registry import plugins as registry
from corrcusum.engine.registry.methods import (
    parameters_of,
    settings_for,
)
from corrcusum.experiments.config.values import (
    Coefficient,
    Colour,
    Count,
    Many,
    MethodName,
    OptionGrid,
    Positive,
    Section,
    StructureName,
    listed,
)
from corrcusum.experiments.contender import Contender
from corrcusum.experiments.simulation.correlation import DEFAULT_SIZE, RECORDING, Correlation
from corrcusum.experiments.simulation.course import Course, Stretch
from corrcusum.paper.settings import Settings

# The keys that give each structure's strength. It takes just one of them.
_STRENGTH_KEYS = {
    "wishart": ["j", "df"],
    "blocks": ["rho", "j"],
    "pair": ["rho"],
    "hub": ["rho"],
    "dense": ["rho"],
}
_GRID_KEYS = "j", "rho", "df", "size", "count", "path", "recording", "block"
# The settings that only some methods take.
METHOD_KEYS = "j_bar", "j0", "m0", "m1", "window", "reference", "options"


def _found(path: str, info: ValidationInfo) -> str:
    return located(path, (info.context or {}).get("folder", Path()))


def located(path: str, folder: Path) -> str:
    """Look for a file in the config's folder first, and then in the current one."""
    for candidate in folder / path, Path(path):
        if candidate.is_file():
            return str(candidate)
    raise ValueError(f"there is no file {path}")


TailWeight = Annotated[float, Field(ge=0.5)]  # degrees of freedom
Level = Annotated[float, Field(ge=1)]
Size = Annotated[int, Field(ge=2, le=1000)]
File = Annotated[str, AfterValidator(_found)]
MeanOfV = Annotated[float, Field(gt=0, lt=1)]


class Structured(Section):
    """What a single correlation and a grid of them share."""

    structure: StructureName | None = None
    options: OptionGrid = {}
    block: Count | None = None

    def expand(self) -> list[Correlation]:
        """Return one correlation for each combination of the listed values."""
        choices = [listed(getattr(self, key)) for key in _GRID_KEYS]
        options = Options.grid(self.options)
        size = prod(map(len, choices)) * len(options)
        limits.check(size, limits.SWEEP_POINTS, "points in the grid")
        return [
            _correlation(self.structure, dict(zip(_GRID_KEYS, values)), own)
            for values in product(*choices)
            for own in options
        ]

    @model_validator(mode="after")
    def _check(self) -> Self:
        correlations = self.expand()
        shapes = {(each.size, each.count): each for each in correlations}
        if len({each.described() for each in shapes.values()}) < len(shapes):
            raise ValueError(f"a list of sizes or counts makes no difference to {self.structure}")
        return self


def _correlation(structure: str | None, values: dict[str, Any], options: Options) -> Correlation:
    given = {key for key in ("j", "df", "rho") if values[key] is not None}
    recording, block = values.pop("recording"), values.pop("block")
    if recording:
        if structure or given or values["path"] or options != Options():
            raise ValueError("a recording has its own correlation, so it takes no other keys")
        return Correlation(RECORDING, None, path=recording, block=block)
    if block:
        raise ValueError("block is for a recording")
    if {"j", "rho"} <= given:
        raise ValueError("give j or rho, not both")
    if (structure == "file") != (values["path"] is not None):
        raise ValueError("structure: file and path go together")
    structure = structure or ("wishart" if given else "identity")

    plugin = registry.find(STRUCTURE, structure)
    if plugin:
        if given or values["count"] or values["size"] != DEFAULT_SIZE:
            raise ValueError(f"the structure {structure} takes its values under options")
        plugin.check_options(options)
        return Correlation(structure, None, plugin=plugin, options=options)
    if options != Options():
        raise ValueError(f"options are for a structure of your own, and not for {structure}")

    is_level_one = given == {"j"} and values["j"] == 1
    if is_level_one and structure in ("identity", "wishart", "blocks"):
        return Correlation()
    taken = _STRENGTH_KEYS.get(structure, [])
    has_its_strength = len(given) == 1 and given <= set(taken) if taken else not given
    if not has_its_strength:
        raise ValueError(
            f"the structure {structure} takes {' or '.join(taken) or 'no j, df or rho'}; "
            "rho goes with structure: pair, hub, blocks or dense"
        )
    return Correlation() if structure == "identity" else Correlation(structure, **values)


class Correlations(Structured):
    """A grid of correlations."""

    j: Many[Level] | None = None
    rho: Many[Coefficient] | None = None
    df: Many[Positive] | None = None
    size: Many[Size] = [DEFAULT_SIZE]
    count: Many[Count] | None = None
    path: Many[File] | None = None
    recording: Many[File] | None = None


class OpenSegment(Structured):
    """One correlation, for so many batches or for good."""

    batches: Count | None = None
    j: Level | None = None
    rho: Coefficient | None = None
    df: Positive | None = None
    size: Size = DEFAULT_SIZE
    count: Count | None = None
    path: File | None = None
    recording: File | None = None

    @property
    def correlation(self) -> Correlation:
        return self.expand()[0]

    @model_validator(mode="after")
    def _check_it_is_one(self) -> Self:
        if len(self.expand()) > 1:
            raise ValueError("a segment takes one value of each option, and no grid")
        return self


class Segment(OpenSegment):
    batches: Count
    colour: Colour | None = None


class Changes(Correlations):
    """What follows the change in a sweep: a grid of correlations, or segments in time order.

    Its own `before` or `t_df` takes the place of the sweep's.
    """

    segments: Many[OpenSegment] | None = None
    before: Many[Correlations] | None = None
    t_df: Many[TailWeight] | None = None

    def courses(self) -> list[Course]:
        if not self.segments:
            return [Course.steady(correlation) for correlation in self.expand()]
        *earlier, last = self.segments
        stretches = [Stretch(segment.correlation, segment.batches) for segment in earlier]
        return [Course((*stretches, Stretch(last.correlation)))]

    @model_validator(mode="after")
    def _check_segments(self) -> Self:
        if self.segments and self.expand() != [Correlation()]:
            raise ValueError("give segments or one correlation, not both")
        if self.segments and any(segment.batches is None for segment in self.segments[:-1]):
            raise ValueError("each of the segments but the last needs batches")
        return self


class Detectors(Section):
    """One detector for each combination of the listed values."""

    method: Many[MethodName] = ["robust"]
    j_bar: Many[Positive] = [2.0]
    j0: Many[Positive] = [1.0]
    order: Many[Annotated[int, Field(ge=1, le=limits.ORDER)]] = [1]
    m0: MeanOfV | None = None
    m1: MeanOfV | None = None
    window: Many[Annotated[int, Field(ge=1, le=limits.WINDOW)]] | None = None
    reference: Many[Annotated[int, Field(ge=1, le=limits.TABLE_CELLS)]] | None = None
    options: OptionGrid = {}
    label: str | None = None
    colour: Many[Colour] | None = None

    @property
    def combinations(self) -> int:
        return prod(len(values) for values in self._choices().values())

    def expand(self, threshold_rule: str, **shared: Any) -> list[Contender]:
        """Return the distinct detectors, with the colours dealt out among them."""
        choices = self._choices()
        distinct = dict.fromkeys(
            _settings(dict(zip(choices, values)), threshold_rule, shared)
            for values in product(*choices.values())
        )
        colours = listed(self.colour)
        return [
            Contender(settings, self.label, colours[place % len(colours)])
            for place, settings in enumerate(distinct)
        ]

    def _choices(self) -> dict[str, Sequence[Any]]:
        keys = "method", "j_bar", "j0", "order", "m0", "m1", "window", "reference"
        choices: dict[str, Sequence[Any]] = {key: listed(getattr(self, key)) for key in keys}
        return choices | {"options": Options.grid(self.options)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.check(self.combinations, limits.SWEEP_POINTS, "detectors")
        taken = {key for method in self.method for key in parameters_of(method)}
        for key in METHOD_KEYS:
            if self.sets(key) and key not in taken:
                raise ValueError(f"the {' or '.join(self.method)} method takes no {key}")
        if self.j0 == [1] and min(self.j_bar) <= 1:
            raise ValueError("j_bar should be greater than 1; to watch for a fall, give j0 too")
        self.expand("exact")
        return self


def _settings(values: dict[str, Any], threshold_rule: str, shared: dict[str, Any]) -> Settings:
    """Keep only the values that the method takes, so that the others make no second detector."""
    taken = parameters_of(values["method"])
    used = {key: values[key] for key in METHOD_KEYS if key in taken and values[key] is not None}
    return settings_for(values["method"], threshold_rule, order=values["order"], **shared, **used)


Limits = Annotated[list[float | None], Field(min_length=2, max_length=2)]


class Axes(Section):
    """The scales and the limits of a figure's axes. What is left out is chosen from the data."""

    x_scale: Literal["linear", "log"] | None = None
    y_scale: Literal["linear", "log"] | None = None
    x_limits: Limits | None = None
    y_limits: Limits | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for axis in "xy":
            given = getattr(self, f"{axis}_limits") or []
            ends = [end for end in given if end is not None]
            if len(ends) == 2 and ends[0] >= ends[1]:
                raise ValueError(f"{axis}_limits takes the lower limit, and then a higher one")
            if getattr(self, f"{axis}_scale") == "log" and any(end <= 0 for end in ends):
                raise ValueError(f"{axis}_limits must be above 0 on a log scale")
        return self
