"""`corrcusum.sweep` and `corrcusum.simulate`: two of the commands, for scripts and notebooks."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.core.workers import Workers, leave_if_unguarded, start_workers
from corrcusum.experiments import folder
from corrcusum.experiments.config.load import config_from_mapping, load_config
from corrcusum.experiments.config.schema import Config, DetectConfig, SweepConfig
from corrcusum.experiments.export import all_rows
from corrcusum.experiments.sweep import run_sweep

GivenConfig = Mapping[str, Any] | str | os.PathLike[str]


def sweep(
    config: GivenConfig, *, out: str | os.PathLike[str] | None = None, jobs: int | None = None
) -> list[dict[str, Any]]:
    """Measure detectors' delays against their mean times to a false alarm.

    Parameters
    ----------
    config : dict, path or str
        A sweep's config: its keys and values, its file, or the name of a bundled one.
    out : path, optional
        A folder for the tables and the figure, from which an interrupted sweep also resumes.
        Without it nothing is written.
    jobs : int, optional
        Processes to work on; by default, one for each core. The results do not depend on it.

    Returns
    -------
    list of dict
        One for each point, with the columns of ``results.csv``. An empty cell is None.

    Examples
    --------
    >>> (point,) = sweep({"change": {"j": 2}, "mfa": 100, "paths": 200}, jobs=1)
    >>> round(point["wadd_exact"], 2)
    12.53
    """
    checked = _loaded(config, "sweep")
    assert isinstance(checked, SweepConfig)
    if jobs is not None and limits.whole(jobs, "jobs") < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    path = None if out is None else Path(out)
    leave_if_unguarded()
    with folder.claimed(path, checked) if path else nullcontext():
        with start_workers(jobs and int(jobs)) as workers:
            lines = run_sweep(checked, path, workers)
        if path:
            from corrcusum.experiments.figures.drawing import draw_folders  # a slow import

            draw_folders([path], path)
    return lines


def simulate(config: GivenConfig) -> Floats:
    """Return the rows of a simulated stream, as the `simulate` command would write them.

    Parameters
    ----------
    config : dict, path or str
        A `detect` config: its keys and values, its file, or the name of a bundled one.

    Returns
    -------
    array of shape (batches * n, p)
        The rows of its first run.

    Examples
    --------
    >>> simulate({"p": 4, "segments": [{"batches": 3, "structure": "pair", "rho": 0.9}]}).shape
    (30, 4)
    """
    checked = _loaded(config, "detect")
    assert isinstance(checked, DetectConfig)
    return all_rows(checked, Workers(None))


def _loaded(config: GivenConfig, command: str) -> Config:
    if isinstance(config, Mapping):
        return config_from_mapping(config, command)
    if isinstance(config, str | os.PathLike):
        return load_config(os.fspath(config), [command])
    raise InputError(f"the config must be a dict, a path or a bundled name, not {config!r:.40}")
