"""What the figures share."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from corrcusum.core.errors import printable

Table = list[dict[str, str]]

RC: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "savefig.dpi": 130,
}
SOURCES = {"vectors": "simulated vectors", "model": "V drawn from the model law", "data": "data"}
THRESHOLD: dict[str, Any] = {"color": "black", "linestyle": (0, (6, 3)), "linewidth": 0.9}
CHANGE: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1.3}

_COLOURS = ["#c1272d", "#0072b2", "#009e73", "#7b3294", "#e69f00", "#444444", "#56b4e9"]
_DASHES = ["-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2))]
_MARKERS = "os^DvP"


def line_style(place: int, colour: str = "") -> dict[str, Any]:
    return {
        "color": colour or _COLOURS[place % len(_COLOURS)],
        "linestyle": _DASHES[place % len(_DASHES)],
    }


def marker(place: int) -> str:
    return _MARKERS[place % len(_MARKERS)]


def plain(text: object) -> str:
    """A user's text, safe from being read as mathematics."""
    return printable(text).replace("$", r"\$")


def typeset(name: str) -> str:
    """One of our own descriptions, with the paper's symbols."""
    name = plain(name).replace("j_bar", "J₁" if "non-robust" in name else "J̄")
    return name.replace("rho =", "ρ =").replace("m0 =", "m₀ =").replace("m1 =", "m₁ =")


def panels(count: int, across: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """A grid of `count` axes, each of that size in inches."""
    across = min(across, count)
    down = math.ceil(count / across)
    figure = Figure(figsize=(max(across * size[0], 7.5), down * size[1] + 1), layout="constrained")
    axes = list(figure.subplots(down, across, squeeze=False).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def legend_below(figure: Figure, across: int = 3) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {label: handle for handle, label in zip(handles, labels) if label not in entries}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=across)


def grouped(rows: Iterable[dict[str, str]], *keys: str) -> dict[tuple[str, ...], Table]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return groups


def pages(name: str, items: list[Any], each: int = 12) -> list[tuple[str, list[Any]]]:
    """Split panels among figures: name, name_2, and so on."""
    starts = range(0, len(items), each)
    return [
        (f"{name}_{k}" if k > 1 else name, items[i : i + each]) for k, i in enumerate(starts, 1)
    ]
