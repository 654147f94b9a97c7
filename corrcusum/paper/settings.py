"""What a user chooses about a detector: the same for flags, configs and Python."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from corrcusum.core import limits
from corrcusum.core.errors import InputError, near_match
from corrcusum.core.plugins.options import NO_OPTIONS, Options
from corrcusum.core.plugins.plugin import Plugin
from corrcusum.core.reprs import lasting_repr
from corrcusum.paper.theory.likelihood import check_levels
from corrcusum.paper.theory.run_length import check_mfa

# How a threshold follows from the MFA.
EXACT = "exact"  # by the method's own formula
PAPER = "paper"  # as log MFA
SIMULATED = "simulated"  # from paths with no change
THRESHOLD_RULES = (EXACT, PAPER, SIMULATED)

_ON_DATA = 10  # of the fields, which a run on data can set, and so a state file has


@dataclass(frozen=True)
class Settings:
    """The settings of any detector, be it ours, a rival or a plug-in.

    `settings_for`, in `engine/registry/methods.py`, makes them for a method's name.
    """

    method: str = "robust"
    batch_size: int = 10
    j_bar: float = 2.0
    order: int = 1
    mfa: float = 1000.0
    threshold: float | None = None  # overrides `mfa`
    threshold_rule: str = EXACT
    m0: float | None = None  # the non-parametric test's means of V before and after the change
    m1: float | None = None
    adapt: bool = field(default=False, repr=False)
    # Only a config can set these.
    j0: float = 1.0  # the level before a change
    window: int | None = None  # of a rival; None for its own default
    reference: int = 0  # rows with no change, which it is given before each path
    options: Options = NO_OPTIONS
    # The code that `method` names, if it is not built in.
    plugin: Plugin | None = None

    def __repr__(self) -> str:
        return lasting_repr(self, always=_ON_DATA)  # a fleet's state has a hash of it

    @property
    def simulates_threshold(self) -> bool:
        return self.threshold is None and self.threshold_rule == SIMULATED

    def record(self) -> dict[str, Any]:
        """Return them as the results folder of a run on data has them."""
        record = {each.name: getattr(self, each.name) for each in fields(self)[:_ON_DATA]}
        return record | ({"plugin": self.plugin.record()} if self.plugin else {})

    def __post_init__(self) -> None:
        self._convert("batch_size", limits.whole)
        self._convert("order", limits.whole)
        self._convert("j_bar", limits.real)
        self._convert("mfa", limits.real)
        if self.threshold is not None:
            self._convert("threshold", limits.real)
        if not isinstance(self.adapt, bool | np.bool_):
            raise InputError(f"adapt must be True or False, not {self.adapt!r}")
        check_choice("threshold_rule", self.threshold_rule, THRESHOLD_RULES)
        limits.check_batch_size(self.batch_size)
        if self.j0 == 1:
            check_levels(self.j_bar)
        check_mfa(self.mfa)
        if self.order not in range(1, limits.ORDER + 1):
            raise InputError(f"the order must be from 1 to {limits.ORDER}, not {self.order}")

    def _convert(self, name: str, convert: Callable[[Any, str], float]) -> None:
        """Replace a number of any type with a plain one, though the class is frozen."""
        object.__setattr__(self, name, convert(getattr(self, name), name))


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(choices)}, not {value!r}{near_match(value, choices)}"
        )
