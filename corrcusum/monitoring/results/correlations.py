"""What `conformal` adds to a results folder: the mean correlation, and each alarm's matrices."""

import re
from pathlib import Path

import numpy as np

from corrcusum.core import limits, results
from corrcusum.core.arrays import Floats
from corrcusum.core.events import Explained

MEANS_FILE = "mean-correlation.csv"
MEANS = "batch", "row", "mean", "label"
MATRICES = "matrices"  # a folder

_SIDES = "before", "since"
_MATRIX_FILE = re.compile(rf"alarm-(\d+)-({'|'.join(_SIDES)})\.csv")
_DIGITS = 4


def matrix_files(alarm_row: int) -> list[str]:
    """Return their paths within a results folder."""
    return [f"{MATRICES}/alarm-{alarm_row}-{side}.csv" for side in _SIDES]


def write_matrices(folder: Path, explained: Explained, columns: int) -> None:
    if columns > limits.WRITTEN_MATRIX_COLUMNS or explained.correlations is None:
        return
    names, *sides = explained.correlations()
    for name, matrix in zip(matrix_files(explained.alarm.row), sides):
        with results.table_writer(folder / name, ["column", *map(str, names)]) as write:
            for column, line in zip(names, matrix.round(_DIGITS).tolist()):
                write([column, *line])


def remove_matrices(folder: Path, first_row: int) -> None:
    """Remove those of the alarms from that row on, which an earlier run has left."""
    for path in folder.glob(f"{MATRICES}/*"):
        ours = _MATRIX_FILE.fullmatch(path.name)
        if ours and int(ours[1]) >= first_row:
            path.unlink()


def read_means(folder: Path) -> tuple[Floats, Floats]:
    """Return the last row of each batch, and its mean correlation. Other methods have none."""
    table = results.read_table(folder / MEANS_FILE, trimmed=True)
    lines = [(float(line["row"]), results.number(line["mean"])) for line in table]
    rows, means = np.array(lines).reshape(-1, 2).T
    return rows, means
