"""How figures look: their style, their width, and the kinds of file."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.rcsetup import cycler

from corrcusum.core.errors import InputError, listing, near_match

SCREEN = "screen"
PRINT = "print"
FORMATS = "png", "pdf", "svg"
COLUMN_WIDTH = 3.3  # inches, in a journal with two columns
_NARROWEST = 2
_WIDEST = 30

Rc = dict[Any, Any]  # matplotlib's settings

_SHARED: Rc = {
    "font.size": 10,
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(
        color=["#c1272d", "#0072b2", "#009e73", "#7b3294", "#e69f00", "#444444", "#56b4e9"]
    ),
    "grid.color": "0.92",
    "legend.frameon": False,
    "legend.handlelength": 3,
    "lines.linewidth": 1.4,
    "mathtext.fontset": "stixsans",  # whose J cannot be taken for a j
    "lines.markersize": 4,
    "savefig.dpi": 130,
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3
    "svg.hashsalt": "corrcusum",  # so that the same results give the same bytes
}
_PRINT: Rc = {
    "font.size": 8,
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # like Times; both come with matplotlib
    "mathtext.fontset": "stix",
    "axes.grid": False,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.labelspacing": 0.3,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "savefig.dpi": 300,
}
_ALWAYS: Rc = {"savefig.bbox": "standard"}  # "tight" would change the width


@dataclass(frozen=True)
class Look:
    style: str = SCREEN  # or PRINT, or the path of a matplotlib style file
    width: float | None = None  # inches
    formats: tuple[str, ...] = ("png", "pdf")

    def __post_init__(self) -> None:
        if self.width is not None and not _NARROWEST <= self.width <= _WIDEST:
            raise InputError(
                f"--width is in inches, from {_NARROWEST} to {_WIDEST}; not {self.width:g}"
            )
        for ending in self.formats:
            if ending not in FORMATS:
                raise InputError(f"--format takes {listing(FORMATS)}; not '{ending}'")

    @property
    def is_for_print(self) -> bool:
        return self.style == PRINT

    @property
    def is_users_own(self) -> bool:
        return self.style not in (SCREEN, PRINT)

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Have this style, and not that of any matplotlibrc, for the length of a block."""
        own = _PRINT if self.is_for_print else {}
        if self.is_users_own:
            own = _read_style(Path(self.style))
        with matplotlib.style.context(["default", _SHARED, own, _ALWAYS]):
            yield


def _read_style(path: Path) -> Rc:
    """Read a style file. A line that matplotlib would pass over with a remark is an error."""
    if not path.is_file():
        hint = near_match(str(path), [SCREEN, PRINT])
        raise InputError(f"--style: there is no file {path}{hint}; give print, or a .mplstyle file")
    with complaints("matplotlib") as remarks:
        try:
            settings = matplotlib.rc_params_from_file(path, use_default_template=False)
        except UnicodeDecodeError:
            raise InputError(f"{path}: a style file is text in UTF-8, and this is not") from None
    if remarks:
        first_line = remarks[0].getMessage().strip().splitlines()[0]
        raise InputError(f"{path}: this is no good style file: {first_line}")
    if not settings:
        raise InputError(f"{path}: this style file sets nothing")
    return dict(settings)


@contextmanager
def complaints(logger_name: str) -> Iterator[list[logging.LogRecord]]:
    """Collect the warnings that a library logs, in place of having them printed."""
    logger = logging.getLogger(logger_name)
    handler = BufferingHandler(capacity=10**9)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
