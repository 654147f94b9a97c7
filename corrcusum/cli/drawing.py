"""Draw every figure of a results folder."""

import csv
import warnings
from pathlib import Path

import matplotlib.style

from corrcusum.core import results, storage
from corrcusum.core.errors import InputError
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


def draw_folder(folder: Path) -> list[Path]:
    """Write each figure as PNG and PDF, and return the PNGs."""
    written = []
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        try:
            record = results.read_record(folder)
            figures = list(_KINDS[record["kind"]](folder, record))
        except InputError:
            raise
        except (LookupError, ValueError, TypeError, AttributeError, csv.Error) as error:
            raise InputError(f"{folder}: the results are damaged ({error!r})") from None
        for name, figure in figures:
            for suffix, metadata in ("png", None), ("pdf", {"CreationDate": None}):
                path = folder / f"{Path(name).name}.{suffix}"
                with storage.atomic_write(path, binary=True) as file:
                    figure.savefig(file, format=suffix, metadata=metadata)
                figure.set_layout_engine("none")  # the first pass has settled it
            written.append(path.with_suffix(".png"))
    if any("Glyph" in str(warning.message) for warning in caught):
        shown = "; report.html shows them" * (record["kind"] == "monitor")
        warn(
            f"the figures' font lacks some characters of the names, which are drawn as boxes{shown}"
        )
    return written
