"""The kinds of value that a config has, and the base class of its sections."""

from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    model_validator,
)
from pydantic_core import PydanticCustomError

from corrcusum.core import limits
from corrcusum.core.errors import near_match
from corrcusum.core.plugins.plugin import METHOD, SOURCE, STRUCTURE
from corrcusum.engine.registry import plugins as registry

T = TypeVar("T")


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _one_or_more(given: Any) -> list[Any]:
    if given == []:
        raise ValueError("accepts one value or a list of them, not an empty list")
    return listed(given)


def _known_colour(colour: str) -> str:
    from matplotlib.colors import is_color_like  # which is slow to import

    if not is_color_like(colour):
        raise ValueError(f"accepts a colour name such as teal, or '#008080'; not {colour!r}")
    return colour


def _known_name(kind: str) -> AfterValidator:
    def check(name: str) -> str:
        known = registry.names(kind)
        if name not in known:
            *others, last = map(repr, known)
            raise ValueError(
                f"should be {', '.join(others)} or {last}, not {name!r}{near_match(name, known)}; "
                f"a {kind} of your own needs --plugin FILE"
            )
        return name

    return AfterValidator(check)


def _small_grid(options: dict[str, Any]) -> dict[str, Any]:
    combinations = 1
    for value in options.values():
        combinations *= len(_one_or_more(value))
        limits.check(combinations, limits.SWEEP_POINTS, "points in the grid")
    return options


Many = Annotated[list[T], BeforeValidator(_one_or_more)]  # one value, or a list that makes a grid
Count = Annotated[int, Field(ge=1, le=10**15)]
Positive = Annotated[float, Field(gt=0)]
Coefficient = Annotated[float, Field(gt=-1, lt=1)]
Colour = Annotated[str, AfterValidator(_known_colour)]
MethodName = Annotated[str, _known_name(METHOD)]
StructureName = Annotated[str, _known_name(STRUCTURE)]
SourceName = Annotated[str, _known_name(SOURCE)]
OptionGrid = Annotated[dict[str, JsonValue], AfterValidator(_small_grid)]


class Section(BaseModel):
    """A mapping in a config. It refuses unknown keys, and YAML's yes or no for a number."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    def sets(self, key: str) -> bool:
        """Whether it gives that key another value than its default."""
        default = type(self).model_fields[key].get_default(call_default_factory=True)
        return bool(getattr(self, key) != default)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key, value in given.items():
                problem = cls._problem_with(key, value)
                if problem:
                    context = {"key": str(key), "problem": problem}
                    raise PydanticCustomError("key", "{problem}", context)
        return given

    @classmethod
    def _problem_with(cls, key: str, value: Any) -> str:
        fields = cls.model_fields
        if key not in fields:
            return f"unknown key{near_match(key, fields)}; the keys here are {', '.join(fields)}"
        has_flag = any(isinstance(item, bool) for item in listed(value))
        if has_flag and fields[key].annotation is not bool:
            return "does not accept true or false"
        return ""
