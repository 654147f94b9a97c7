"""From results folders to the files of their figures.

All are made in memory before any is written, so that a failure leaves the old ones as they were.
"""

import csv
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from corrcusum.core import results, storage
from corrcusum.core.errors import MALFORMED_CONTENT, InputError, listing
from corrcusum.core.folders import FIGURE_MARK, refuse_replacing
from corrcusum.core.notes import warn
from corrcusum.experiments.figures import histograms, latex, ranking, schedule, sweep
from corrcusum.experiments.figures.look import Look, complaints
from corrcusum.experiments.figures.points import read_sweep
from corrcusum.experiments.sweeping.case import RANKING

# Yields each figure of a folder, with its name.
Draw = Callable[[Path, dict[str, Any], Look], Iterator[tuple[str, Figure]]]

_DRAWERS: dict[str, Draw] = {"histograms": histograms.draw, "schedule": schedule.draw}
_TOGETHER = "sweeps"  # the name of the figure of several
# With no date in it, a file of the same results has the same bytes.
_METADATA: dict[str, Any] = {
    "png": {"Software": FIGURE_MARK},
    "pdf": {"Creator": FIGURE_MARK, "CreationDate": None},
    "svg": {"Creator": FIGURE_MARK, "Date": None},
}


def draw_folders(
    folders: Sequence[Path],
    out: Path,
    look: Look | None = None,
    other_kinds: Mapping[str, Draw] | None = None,
) -> list[Path]:
    """Write the figures of a folder, or of several sweeps together, and return the files."""
    look = look or Look()
    with (
        look.applied(),
        complaints("matplotlib.font_manager") as font_remarks,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", "Glyph .* missing")
        try:
            files = _files(folders, look, _DRAWERS | dict(other_kinds or {}))
        except InputError:
            raise
        except (*MALFORMED_CONTENT, csv.Error, RuntimeError, OverflowError) as error:
            raise _failure(folders, look, error) from None
    refuse_replacing(out, files)
    for name, content in files.items():
        with storage.atomic_write(out / name, binary=True) as file:
            file.write(content)

    if any("not found" in remark.getMessage() for remark in font_remarks):
        warn(f"{look.style}: its font is not installed, so another was used")
    if any("Glyph" in str(warning.message) for warning in caught):
        lack = "the figures' font lacks some characters of the names, which are drawn as boxes"
        is_on_data = results.read_record(folders[0])["kind"] == "monitor"
        warn(f"{lack}; report.html shows them" if is_on_data else lack)
    return [out / name for name in files]


def _files(folders: Sequence[Path], look: Look, drawers: Mapping[str, Draw]) -> dict[str, bytes]:
    records = [results.read_record(folder) for folder in folders]
    others = [folder for folder, record in zip(folders, records) if record["kind"] != "sweep"]
    if not others:
        sweeps = [read_sweep(folder) for folder in folders]
        name = sweeps[0].config["name"] if len(sweeps) == 1 else _TOGETHER
        table = {latex.FILE: latex.results_table(sweeps).encode()}
        draw = ranking.draw if sweeps[0].config["figure"] == RANKING else sweep.draw
        return _rendered(draw(sweeps, name, look), look) | table
    if len(folders) > 1:
        raise InputError(f"{others[0]} is no sweep, and only sweeps can be drawn together")
    (record,) = records
    return _rendered(drawers[record["kind"]](folders[0], record, look), look)


def _rendered(figures: Iterator[tuple[str, Figure]], look: Look) -> dict[str, bytes]:
    files = {}
    for name, figure in figures:
        for ending in look.formats:
            content = io.BytesIO()
            figure.savefig(content, format=ending, metadata=_METADATA[ending])
            figure.set_layout_engine("none")  # the first pass has settled it
            files[f"{Path(name).name}.{ending}"] = content.getvalue()
    return files


def _failure(folders: Sequence[Path], look: Look, error: Exception) -> InputError:
    if look.is_users_own:
        cause = (str(error).strip() or repr(error)).splitlines()[0]
        return InputError(
            f"{look.style}: {listing(folders)} cannot be drawn in this style ({cause})"
        )
    return InputError(f"{listing(folders)}: the results are damaged ({error!r})")
