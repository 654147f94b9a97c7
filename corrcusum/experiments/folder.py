"""An experiment's results folder, which holds one run: a new one clears the last away."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from corrcusum.core import results
from corrcusum.core.errors import MALFORMED_CONTENT, InputError
from corrcusum.core.plugins.plugin import Plugin
from corrcusum.experiments.config.schema import Config

COVARIANCES = "covariances"  # the folder of a sweep's random matrices
_FIGURE_FORMATS = "png", "pdf", "svg"
_REPORT = "overview.zip", "report.html"  # which a run on data has besides its tables


def claim(folder: Path, config: Config) -> None:
    """Refuse a folder that cannot be written, or where someone else's files would be replaced."""
    tables = [name for kind in ("histograms", "schedule", "sweep") for name in results.TABLES[kind]]
    pictures = [f"{name}.{ending}" for name in config.figure_names() for ending in ("png", "pdf")]
    results.claim_folder(folder, [*tables, COVARIANCES, *pictures])
    saved_matrices = (folder / COVARIANCES).resolve()
    for path in {correlation.path for correlation in config.all_correlations()}:
        if path and Path(path).resolve().parent == saved_matrices:
            raise InputError(f"{path}: this run would clear that file away; choose another --out")


def clear_earlier_run(folder: Path, kept: Collection[str] = ()) -> None:
    """Remove what the folder's record says that its run wrote, but for those that are `kept`."""
    try:
        record = results.read_record(folder)
        names = results.TABLES.get(record["kind"], ())
        if record["kind"] == "monitor":
            names += _REPORT
        figures = "|".join(map(re.escape, _figure_names(record)))
    except MALFORMED_CONTENT:  # it has no record, or none that says what is ours
        return
    is_figure = re.compile(rf"({figures})(_\d+)?\.({'|'.join(_FIGURE_FORMATS)})").fullmatch
    for path in list(folder.iterdir()):
        if (path.name in names or is_figure(path.name)) and path.name not in kept:
            path.unlink()
    if record["kind"] == "sweep":
        for path in (folder / COVARIANCES).glob("matrix_*.npy"):
            path.unlink()
        with suppress(OSError):
            (folder / COVARIANCES).rmdir()


def plugin_records(plugins: Iterable[Plugin | None]) -> list[results.Row]:
    return [plugin.record() for plugin in dict.fromkeys(plugins) if plugin]


def _figure_names(record: dict[str, Any]) -> list[str]:
    config = record["config"]
    if record["kind"] == "histograms":
        return ["histogram"]
    if record["kind"] == "monitor":
        return ["detect"]
    return [run["name"] for run in config.get("runs") or [config]]
