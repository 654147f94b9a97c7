"""The pieces that configs share: correlations and detectors."""

from itertools import product
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)
from pydantic_core import PydanticCustomError

from corrcusum.core import limits
from corrcusum.core.errors import near_match
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.paper.methods import METHODS, method_class
from corrcusum.paper.settings import Settings


def _known_colour(colour: str) -> str:
    from matplotlib.colors import is_color_like

    if not is_color_like(colour):
        raise ValueError(f"accepts a colour name such as teal, or '#008080'; not {colour!r}")
    return colour


def _known_method(name: str) -> str:
    if name not in METHODS:
        raise ValueError(f"accepts {', '.join(METHODS)}; not {name!r}{near_match(name, METHODS)}")
    return name


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _one_or_more(given: Any) -> list[Any]:
    if given == []:
        raise ValueError("accepts one value or a list of them, not an empty list")
    return listed(given)


T = TypeVar("T")
Many = Annotated[list[T], BeforeValidator(_one_or_more)]
Count = Annotated[int, Field(ge=1, le=10**15)]
Level = Annotated[float, Field(ge=1)]
Rho = Annotated[float, Field(gt=-1, lt=1)]
MeanOfV = Annotated[float, Field(gt=0, lt=1)]
Colour = Annotated[str, AfterValidator(_known_colour)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                hint = near_match(key, cls.model_fields)
                problem = f"unknown key{hint}; the keys here are {', '.join(cls.model_fields)}"
            elif cls.model_fields[key].annotation is not bool and any(
                isinstance(x, bool) for x in listed(value)
            ):
                problem = "does not accept true or false"
            else:
                continue
            raise PydanticCustomError("key", "{problem}", {"key": str(key), "problem": problem})
        return given


class _Shape(Section):
    structure: Literal["identity", "wishart", "pair", "hub", "blocks", "dense"] | None = None
    size: Annotated[int, Field(ge=2, le=1000)] = 5
    count: Count | None = None
    df: Annotated[float, Field(gt=0)] | None = None

    def _correlation(self, j: float | None, rho: float | None) -> Correlation:
        given = {key for key, x in [("j", j), ("df", self.df), ("rho", rho)] if x is not None}
        if self.structure in (None, "identity", "wishart") and j == 1 and given == {"j"}:
            return Correlation()
        structure = self.structure or ("wishart" if given else "identity")
        takes = {"identity": [], "wishart": ["j", "df"], "blocks": ["rho", "j"]}.get(
            structure, ["rho"]
        )
        if given - set(takes) or len(given) != min(len(takes), 1):
            raise ValueError(
                f"the structure {structure} takes {' or '.join(takes) or 'no j, df or rho'}; "
                "rho goes with structure: pair, hub, blocks or dense"
            )
        if structure == "identity" or j == 1:
            return Correlation()
        return Correlation(structure, j, rho, self.df, self.size, self.count)


class Correlations(_Shape):
    """One correlation for each value of j or rho."""

    j: Many[Level] | None = None
    rho: Many[Rho] | None = None

    def expand(self) -> list[Correlation]:
        if self.j and self.rho:
            raise ValueError("give j or rho, not both")
        levels: list[Any] = self.j or [None]
        strengths: list[Any] = self.rho or [None]
        return [self._correlation(j, rho) for j in levels for rho in strengths]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.expand()
        return self


class Segment(_Shape):
    batches: Count
    j: Level | None = None
    rho: Rho | None = None
    colour: Colour | None = None

    @property
    def correlation(self) -> Correlation:
        return self._correlation(self.j, self.rho)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._correlation(self.j, self.rho)
        return self


class Detectors(Section):
    """One detector for each combination of the listed values."""

    method: Many[Annotated[str, AfterValidator(_known_method)]] = ["robust"]
    j_bar: Many[Annotated[float, Field(gt=1)]] = [2.0]
    order: Many[Annotated[int, Field(ge=1, le=limits.ORDER)]] = [1]
    m0: MeanOfV | None = None
    m1: MeanOfV | None = None
    label: str | None = None
    colour: Many[Colour] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.check(self.combinations, limits.SWEEP_POINTS, "detectors")
        return self

    @property
    def combinations(self) -> int:
        return len(self.method) * len(self.j_bar) * len(self.order)

    def expand(self, **shared: Any) -> list[tuple[Settings, str | None, str | None]]:
        """Each detector's settings, label and colour."""
        every: dict[Settings, None] = {}
        for method, j_bar, order in product(self.method, self.j_bar, self.order):
            own = {"j_bar": j_bar, "m0": self.m0, "m1": self.m1}
            used = {key: x for key, x in own.items() if key in method_class(method).parameters}
            every[Settings(method, order=order, **shared, **used)] = None  # type: ignore[arg-type]
        colours: list[Any] = self.colour or [None]
        return [(one, self.label, colours[i % len(colours)]) for i, one in enumerate(every)]
