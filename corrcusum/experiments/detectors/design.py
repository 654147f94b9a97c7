"""One detector of an experiment: its settings, with those that only an experiment has."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, NamedTuple

from corrcusum.core.errors import InputError
from corrcusum.core.method_names import METHODS, RIVALS
from corrcusum.experiments.plugins.options import NO_OPTIONS, Options
from corrcusum.experiments.plugins.plugin import Plugin
from corrcusum.paper.methods.base import Method
from corrcusum.paper.settings import Settings

SIMULATED = "simulated"  # the threshold rule that only an experiment has
_PLUGGED = "experiments.detectors.plugged", "Plugged"


def class_of(method: str) -> Any:
    """Return the subclass of `Method` for a name. Any that is not built in is a plug-in's."""
    module, name = (METHODS | RIVALS).get(method, _PLUGGED)
    return getattr(import_module(f"corrcusum.{module}"), name)


@dataclass(frozen=True)
class Design(Settings):
    """A config has checked each value, so only how they go together is checked here."""

    j0: float = 1.0
    window: int | None = None  # of a rival; None for its own default
    plugin: Plugin | None = None
    options: Options = NO_OPTIONS

    @property
    def normal_level(self) -> float:
        return self.j0

    @property
    def method_class(self) -> Any:
        return class_of(self.method)

    def record(self) -> dict[str, Any]:
        return super().record() | ({"plugin": self.plugin.record()} if self.plugin else {})

    def __post_init__(self) -> None:
        if "j_bar" not in self.method_class.parameters or self.m1:
            return
        if self.j_bar == self.j0:
            raise InputError(f"j_bar must differ from j0, the normal level, which is {self.j0:g}")
        if self.j_bar < self.j0 and self.method != "robust":
            raise InputError(f"j_bar is below j0, and {self.method} cannot watch for a fall")

    def build(self, p: int) -> Method:
        return self.method_class(self, p)


class Contender(NamedTuple):
    """A design, and how it is shown."""

    design: Design
    label: str | None
    colour: str | None
    series: str | None = None  # its name in a legend, if `name` differs from one case to the next

    def with_means(self, m0: float, m1: float) -> "Contender":
        """Return it with the means of V that were measured for it."""
        given = {"m0": self.design.m0, "m1": self.design.m1}
        details = [f"{name} = {mean:.4f}" for name, mean in given.items() if mean]
        if self.design.j0 != 1:
            details.append(f"j0 = {self.design.j0:g}")
        series = ", ".join([self.label or f"{self.design.method}, measured means", *details])
        return self._replace(design=replace(self.design, m0=m0, m1=m1), series=series)

    @property
    def j_bar(self) -> float | None:
        """The level that it is designed for, if that makes a difference to it."""
        uses_it = "j_bar" in self.design.method_class.parameters and not self.design.m1
        return self.design.j_bar if uses_it else None

    @property
    def name(self) -> str:
        """The label or the method, with the settings that matter."""
        design = self.design
        details = []
        if self.j_bar is not None:
            details.append(f"j_bar = {self.j_bar:g}")
        if design.j0 != 1:
            details.append(f"j0 = {design.j0:g}")
        if design.order > 1:
            details.append(f"order {design.order}")
        if design.m0:
            details.append(f"m0 = {design.m0:.4f}")
        if design.m1:
            details.append(f"m1 = {design.m1:.4f}")
        if design.window:
            details.append(f"window {design.window}")
        details += design.options.phrases()
        title = self.label or design.method
        return f"{title} ({', '.join(details)})" if details else title
