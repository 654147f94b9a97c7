"""An experiment's results folder."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from corrcusum.core import folders, results
from corrcusum.core.errors import InputError
from corrcusum.core.plugins.plugin import Plugin
from corrcusum.experiments.config.schema import Config, SweepConfig

COVARIANCES = "covariances"  # the folder of a sweep's random matrices
_KINDS = {"fit-j": "histograms", "detect": "schedule", "sweep": "sweep"}  # by command


def claimed(folder: Path, config: Config) -> AbstractContextManager[None]:
    """Be its only writer, or refuse it before any work if someone's files would be lost."""
    replaced = {path.resolve() for path in folders.own_files(folder)}
    for path in config.files():
        if Path(path).resolve() in replaced:
            raise InputError(f"{path}: this run would clear that file away; choose another --out")
    tables = list(results.TABLES[_KINDS[config.command]])
    if isinstance(config, SweepConfig) and not config.save_paths:
        tables.remove("paths.csv")
    pictures = [f"{name}.{ending}" for name in config.figure_names() for ending in ("png", "pdf")]
    return folders.claimed(folder, [*tables, COVARIANCES, *pictures])


def plugin_records(plugins: Iterable[Plugin | None]) -> list[results.Row]:
    return [plugin.record() for plugin in dict.fromkeys(plugins) if plugin]
