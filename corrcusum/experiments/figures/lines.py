"""How the lines of a figure differ: by dashes and markers too, so that they do in grey."""

from typing import Any

from matplotlib import rcParams

THRESHOLD: dict[str, Any] = {"color": "black", "linestyle": (0, (6, 3)), "linewidth": 0.8}
CHANGE: dict[str, Any] = {"color": "0.2", "linestyle": ":", "linewidth": 1.2}

_DASHES = ["-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2))]
_MARKERS = "os^DvPX"


def colour(place: int, given: str = "") -> Any:
    """Return the colour that a config gives, or else the style's."""
    return given or _from_style(place).get("color", "black")


def series_style(place: int, given_colour: str = "") -> dict[str, Any]:
    """Return the look of a figure's series number `place`. A style file's own cycle comes first."""
    ours = {"linestyle": _DASHES[place % len(_DASHES)], "marker": _MARKERS[place % len(_MARKERS)]}
    return ours | _from_style(place) | {"color": colour(place, given_colour)}


def _from_style(place: int) -> dict[str, Any]:
    cycle = list(rcParams["axes.prop_cycle"])
    return dict(cycle[place % len(cycle)])
