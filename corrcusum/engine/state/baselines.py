"""Writes and reads a baseline file."""

from corrcusum.core.storage import FilePath
from corrcusum.core.storage.archive import open_archive, save_archive
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.state.bindings import load, store
from corrcusum.engine.state.migration.version_1 import upgraded_baseline
from corrcusum.engine.state.schema import BASELINE, BASELINE_KIND, BASELINE_VERSION


def save_baseline(baseline: BaselineModel, path: FilePath) -> None:
    save_archive(path, BASELINE_KIND, BASELINE_VERSION, store(BASELINE, baseline))


def load_baseline(path: FilePath) -> BaselineModel:
    with open_archive(path, BASELINE_KIND, BASELINE_VERSION) as tree:
        return load(BASELINE, upgraded_baseline(tree))
