"""Draw every figure and page of a results folder."""

import csv
import warnings
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from corrcusum.core import results, storage
from corrcusum.core.errors import MALFORMED_CONTENT, InputError
from corrcusum.core.notes import warn
from corrcusum.experiments.figures import histograms, schedule, sweep
from corrcusum.experiments.figures.style import RC
from corrcusum.monitoring.report import figure as monitor

_KINDS = {
    "histograms": histograms.draw,
    "schedule": schedule.draw,
    "sweep": sweep.draw,
    "monitor": monitor.draw,
}
# With no date in it, a PDF of the same results has the same bytes.
_METADATA = {"png": None, "pdf": {"CreationDate": None}}


def draw_folder(folder: Path) -> list[Path]:
    """Write each figure as PNG and PDF, and return the PNGs."""
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        kind, figures = _figures_of(folder)
        written = [_save(figure, folder, Path(name).name) for name, figure in figures]
    if any("Glyph" in str(warning.message) for warning in caught):
        lack = "the figures' font lacks some characters of the names, which are drawn as boxes"
        warn(f"{lack}; report.html shows them" if kind == "monitor" else lack)
    return written


def _figures_of(folder: Path) -> tuple[str, list[tuple[str, Figure]]]:
    """Return the kind of a folder, and all its figures, before any old one is replaced."""
    try:
        record = results.read_record(folder)
        return record["kind"], list(_KINDS[record["kind"]](folder, record))
    except InputError:
        raise
    except (*MALFORMED_CONTENT, csv.Error) as error:
        raise InputError(f"{folder}: the results are damaged ({error!r})") from None


def _save(figure: Figure, folder: Path, name: str) -> Path:
    for suffix, metadata in _METADATA.items():
        with storage.atomic_write(folder / f"{name}.{suffix}", binary=True) as file:
            figure.savefig(file, format=suffix, metadata=metadata)
        figure.set_layout_engine("none")  # the first pass has settled it
    return folder / f"{name}.png"
