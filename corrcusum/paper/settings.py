"""What a user chooses about a detector: the same for flags, configs and Python."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from corrcusum.core import limits
from corrcusum.core.errors import InputError, near_match
from corrcusum.core.method_names import METHODS
from corrcusum.paper.methods import method_class
from corrcusum.paper.theory.likelihood import check_levels
from corrcusum.paper.theory.run_length import check_mfa, check_threshold

THRESHOLD_RULES = ("exact", "paper")


@dataclass(frozen=True)
class Settings:
    method: str = "robust"
    batch_size: int = 10
    j_bar: float = 2.0
    order: int = 1
    mfa: float = 1000.0
    threshold: float | None = None  # overrides `mfa`
    threshold_rule: str = "exact"
    m0: float | None = None  # the non-parametric test's means of V before and after the change
    m1: float | None = None
    adapt: bool = field(default=False, repr=False)  # a fleet's state has a hash of the repr

    @property
    def normal_level(self) -> float:
        """J₀, the level before a change. Only an experiment can give another."""
        return 1.0

    @property
    def method_class(self) -> Any:
        """The subclass of `Method` that they name."""
        return method_class(self.method)

    def record(self) -> dict[str, Any]:
        """Return them as a results folder and a state file have them."""
        return {each.name: getattr(self, each.name) for each in fields(Settings)}

    @property
    def watches_machines(self) -> bool:
        """Whether it is as `monitor` runs: switches are variables, and columns may come and go."""
        return self.method == "auto" and bool(self.adapt)

    def __post_init__(self) -> None:
        self._convert("batch_size", limits.whole)
        self._convert("order", limits.whole)
        self._convert("j_bar", limits.real)
        self._convert("mfa", limits.real)
        if self.threshold is not None:
            self._convert("threshold", limits.real)
        if not isinstance(self.adapt, bool | np.bool_):
            raise InputError(f"adapt must be True or False, not {self.adapt!r}")
        _check_choice("method", self.method, METHODS)
        _check_choice("threshold_rule", self.threshold_rule, THRESHOLD_RULES)
        limits.check_batch_size(self.batch_size)
        check_levels(self.j_bar)
        check_mfa(self.mfa)
        if self.order not in range(1, limits.ORDER + 1):
            raise InputError(f"the order must be from 1 to {limits.ORDER}, not {self.order}")
        if self.threshold is not None:
            check_threshold(self.threshold)

    def _convert(self, name: str, convert: Callable[[Any, str], float]) -> None:
        """Replace a number of any type with a plain one, though the class is frozen."""
        object.__setattr__(self, name, convert(getattr(self, name), name))


def _check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(choices)}, not {value!r}{near_match(value, choices)}"
        )
