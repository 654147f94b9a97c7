"""Draws all that results folders have."""

import webbrowser
from collections.abc import Sequence
from pathlib import Path

from corrcusum.core import results, storage
from corrcusum.core.errors import InputError
from corrcusum.core.notes import PROGRESS, warn
from corrcusum.experiments.figures.drawing import draw_folders
from corrcusum.experiments.figures.look import Look
from corrcusum.monitoring.report import figure as data_figure
from corrcusum.monitoring.report.fleet import write_fleet_report
from corrcusum.monitoring.report.page import write_report


def draw(folders: Sequence[Path], out: Path | None = None, look: Look | None = None) -> list[Path]:
    """Write the figures into `out`; or with None into the folder, and then any report too.

    Returns the files that are worth naming to a user.
    """
    look = look or Look()
    folder = folders[0]
    if out is None and len(folders) > 1:
        raise InputError("several folders are drawn together, so give --out for their figure")
    if len(folders) == 1 and results.read_record(folder).get("kind") == "fleet":
        if out or look != Look():
            raise InputError(f"{folder}: a fleet has only a report; its machines/ have the figures")
        return [write_fleet_report(folder, every_page=True)]

    if out:
        storage.check_writable(out)
    files = draw_folders(folders, out or folder, look, {"monitor": data_figure.draw})
    named = [
        path for path in files if path.suffix == f".{look.formats[0]}" or path.suffix == ".tex"
    ]
    report = None if out else write_report(folder)
    return [*named, report] if report else named


def browse(folder: Path) -> None:
    """Show a folder's report in the user's browser."""
    page = folder / "report.html"
    if not webbrowser.open(page.resolve().as_uri()):
        warn(f"found no browser, so open {page} yourself", PROGRESS)
