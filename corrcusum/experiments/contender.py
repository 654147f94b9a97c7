"""One detector of an experiment, with the name and the colour by which it is shown."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from corrcusum.engine.registry.methods import class_of
from corrcusum.paper.settings import Settings


class Contender(NamedTuple):
    """A detector's settings, and how it is shown."""

    settings: Settings
    label: str | None
    colour: str | None
    series: str | None = None  # its name in a legend, if `name` differs from one case to the next

    def with_means(self, m0: float, m1: float) -> "Contender":
        """Return it with the means of V that were measured for it."""
        given = {"m0": self.settings.m0, "m1": self.settings.m1}
        details = [f"{name} = {mean:.4f}" for name, mean in given.items() if mean]
        if self.settings.j0 != 1:
            details.append(f"j0 = {self.settings.j0:g}")
        series = ", ".join([self.label or f"{self.settings.method}, measured means", *details])
        return self._replace(settings=replace(self.settings, m0=m0, m1=m1), series=series)

    @property
    def j_bar(self) -> float | None:
        """The level that it is designed for, if that makes a difference to it."""
        uses_it = "j_bar" in class_of(self.settings).parameters and not self.settings.m1
        return self.settings.j_bar if uses_it else None

    @property
    def name(self) -> str:
        """The label or the method, with the settings that matter."""
        settings = self.settings
        details = []
        if self.j_bar is not None:
            details.append(f"j_bar = {self.j_bar:g}")
        if settings.j0 != 1:
            details.append(f"j0 = {settings.j0:g}")
        if settings.order > 1:
            details.append(f"order {settings.order}")
        if settings.m0:
            details.append(f"m0 = {settings.m0:.4f}")
        if settings.m1:
            details.append(f"m1 = {settings.m1:.4f}")
        if settings.window:
            details.append(f"window {settings.window}")
        if settings.reference:
            details.append(f"reference {settings.reference}")
        details += settings.options.phrases()
        title = self.label or settings.method
        return f"{title} ({', '.join(details)})" if details else title


def with_distinct_names(contenders: list[Contender]) -> list[Contender]:
    """Keep one of any that are the same, and tell apart different ones that have one name."""
    distinct = {(each.name, each.settings): each for each in contenders}
    by_name = defaultdict(list)
    for name, settings in distinct:
        by_name[name].append(settings)
    named = []
    for contender in distinct.values():
        namesakes = by_name[contender.name]
        method = contender.settings.method
        if len(namesakes) > 1:
            is_told_by_method = len({each.method for each in namesakes}) == len(namesakes)
            mark = method if is_told_by_method else namesakes.index(contender.settings) + 1
            contender = contender._replace(label=f"{contender.label or method}: {mark}")
        named.append(contender)
    return named
