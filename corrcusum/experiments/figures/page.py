"""One figure: a grid of panels, and a legend below them, laid out for the width that is asked."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from string import ascii_lowercase
from typing import Any, NamedTuple, TypeVar

from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from corrcusum.experiments.figures.look import COLUMN_WIDTH, Look
from corrcusum.experiments.figures.text import typeset

T = TypeVar("T")

MOST_PANELS = 12
_PAGE_WIDTH = 6.9  # inches, across both columns of a journal
_LEAST_SCREEN_WIDTH = 7.5
_MOST_LEGEND_COLUMNS = 4
# The rest are in ems, so that they follow the size of the font.
_NARROWEST_PANEL = 19
_AXIS_ROOM = 4  # beside a panel, for its ticks and its label
_LEGEND_HANDLE = 5
_LINE_HEIGHT = 1.25
_PRINT_CHARACTER = 0.46  # its mean width
_SCREEN_CHARACTER = 0.58


class Grid(NamedTuple):
    """The layout that a kind of figure would like, where there is room."""

    across: int
    panel_width: float  # inches, on a screen
    aspect: float  # a panel's height over its width
    lowest: float = 15  # ems, that a panel needs however narrow it is
    shares_y: bool = False


class Page:
    """Draw on `axes`, and then call `finished`."""

    def __init__(self, look: Look, panels: int, grid: Grid) -> None:
        self._look = look
        self._em = rcParams["font.size"] / 72  # inches
        self.width = _width(look, min(grid.across, panels), grid.panel_width)
        room = max(int(self.width / (_NARROWEST_PANEL * self._em)), 1)
        self._across = min(grid.across, panels, room)
        self._down = math.ceil(panels / self._across)
        self._panel_width = self.width / self._across
        self._panel_height = max(self._panel_width * grid.aspect, grid.lowest * self._em)
        self._caption_lines = 0
        self._legend: dict[str, Any] = {}

        self.figure = Figure(figsize=(self.width, self.width), layout="constrained")
        self._canvas = FigureCanvasAgg(self.figure)
        cells = self.figure.subplots(self._down, self._across, squeeze=False, sharey=grid.shares_y)
        for spare in cells.flat[panels:]:
            spare.remove()
        self.axes: list[Axes] = list(cells.flat[:panels])

    def caption(self, ax: Axes, name: str, detail: str = "") -> None:
        """Say what a panel shows, once its x-axis has a label.

        A figure for print has no titles, so the name goes below that label, with a letter.
        """
        room = self._panel_width - _AXIS_ROOM * self._em
        label_width = self._characters_in(room, rcParams["axes.labelsize"])
        ax.set_xlabel(textwrap.fill(ax.get_xlabel(), label_width, break_long_words=False))
        if not self._look.is_for_print:
            text = self._wrapped(f"{name}\n{detail}", room, rcParams["axes.titlesize"])
            ax.set_title(text)
        elif len(self.axes) > 1:
            text = self._wrapped(f"({ascii_lowercase[self.axes.index(ax)]}) {name}", room)
            ax.set_xlabel(f"{ax.get_xlabel()}\n{text}")
        else:
            return
        self._caption_lines = max(self._caption_lines, text.count("\n") + 1)

    def explain(self, handle: Any, label: str) -> None:
        """Add a line to the legend, unless it has one with that label."""
        self._legend.setdefault(label, handle)

    def finished(self, heading: str, axes: Mapping[str, Any] | None = None) -> Figure:
        """Apply a config's `axes`, add the heading and the legend, and fit the height to all."""
        for ax in self.axes:
            _set_axes(ax, axes or {})
        lines = self._down * self._caption_lines
        if heading and not self._look.is_for_print:
            text = self._wrapped(heading, self.width, rcParams["figure.titlesize"])
            self.figure.suptitle(text)
            lines += text.count("\n") + 2
        height = self._down * self._panel_height + lines * _LINE_HEIGHT * self._em
        self.figure.set_size_inches(self.width, height + self._add_legend())
        return self.figure

    def _add_legend(self) -> float:
        """Give it as many columns as fit, and return its height in inches."""
        if not self._legend:
            return 0
        room = self.width - _LEGEND_HANDLE * self._em
        texts = [self._wrapped(label, room, rcParams["legend.fontsize"]) for label in self._legend]
        # matplotlib would leave out a label that starts with an underscore.
        texts = [f" {text}" if text.startswith("_") else text for text in texts]
        for columns in range(min(_MOST_LEGEND_COLUMNS, len(texts)), 0, -1):
            handles = list(self._legend.values())
            legend = self.figure.legend(handles, texts, loc="outside lower center", ncols=columns)
            box = legend.get_window_extent(self._canvas.get_renderer())  # type: ignore[no-untyped-call]
            if box.width <= self.figure.bbox.width or columns == 1:
                break
            legend.remove()
        return box.height / self.figure.dpi

    def _wrapped(self, text: str, inches: float, size: str | float | None = None) -> str:
        return typeset(text, self._characters_in(inches, size))

    def _characters_in(self, inches: float, size: str | float | None) -> int:
        em = FontProperties(size=size).get_size_in_points() / 72
        share = _PRINT_CHARACTER if self._look.is_for_print else _SCREEN_CHARACTER
        return max(int(inches / (em * share)), 1)


def in_pages(name: str, panels: Sequence[T]) -> Iterator[tuple[str, Sequence[T]]]:
    """Share panels among figures called name, name_2, and so on."""
    for number, first in enumerate(range(0, len(panels), MOST_PANELS), 1):
        yield name if number == 1 else f"{name}_{number}", panels[first : first + MOST_PANELS]


def _width(look: Look, across: int, panel_width: float) -> float:
    if look.width:
        return look.width
    if rcParams["figure.figsize"] != rcParamsDefault["figure.figsize"]:  # a style file has set it
        return rcParams["figure.figsize"][0]
    if look.is_for_print:
        return COLUMN_WIDTH if across == 1 else _PAGE_WIDTH
    return max(across * panel_width, _LEAST_SCREEN_WIDTH)


def _set_axes(ax: Axes, chosen: Mapping[str, Any]) -> None:
    for axis in "xy":
        scale = chosen.get(f"{axis}_scale")
        if scale and scale != getattr(ax, f"get_{axis}scale")():
            ax.set(**{f"{axis}scale": scale})
            ax.autoscale(axis="x" if axis == "x" else "y")  # a limit of 0 may no longer do
        if chosen.get(f"{axis}_limits"):
            ax.set(**{f"{axis}lim": tuple(chosen[f"{axis}_limits"])})
