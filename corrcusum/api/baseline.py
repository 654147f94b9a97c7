"""`corrcusum.Baseline`: the public face of a baseline."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.api.inputs import as_rows
from corrcusum.auto.conditioning.gaps import GapFinder
from corrcusum.auto.method import Auto
from corrcusum.core import limits
from corrcusum.core.errors import InputError
from corrcusum.core.names import Name, numbered
from corrcusum.core.rows import AFTER_GAP
from corrcusum.core.storage import FilePath
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.state.baselines import load_baseline, save_baseline
from corrcusum.paper.baseline.held_out import check_length


class Baseline:
    """Normal behaviour, learned from rows. Make one with `Baseline.fit` or `Baseline.load`.

    One baseline serves any method, order and batch size.

    Examples
    --------
    >>> import numpy as np
    >>> walks = np.random.default_rng(0).standard_normal((1000, 30)).cumsum(axis=0)
    >>> Baseline.fit(walks)
    <Baseline: 30 of 30 columns monitored>
    """

    def __init__(self, _model: BaselineModel) -> None:
        self._model = _model

    @classmethod
    def fit(
        cls, rows: Any, batch_size: int = 10, *, columns: Sequence[Name] | None = None
    ) -> "Baseline":
        """Learn from rows with no change in them.

        Parameters
        ----------
        rows : array of shape (rows, p), or any frame that a `Detector` takes
            In time order. NaN marks a missing value.
        batch_size : int
            The batch size for the held-out check. A `DataWarning` says if the check fails.
        columns : sequence, optional
            Names for the columns of an array.
        """
        batch_size = limits.whole(batch_size, "the batch size")
        given = as_rows(rows, columns)
        values = given.values
        marks = None
        if given.times is not None:
            marks = np.where(GapFinder().after_gaps(given.times), AFTER_GAP, 0)
        names = given.names or numbered(values.shape[1])
        model = BaselineModel.from_rows(values, names, marks, given.times)
        try:
            model.batch_fit(batch_size)
        except InputError:  # columns that are too discrete for batches may still serve auto
            limits.check_shape(batch_size, values.shape[1], fewest_columns=1)
            check_length(len(values), batch_size)
            model.used(batch_size, method=Auto)
        return cls(model)

    @property
    def columns(self) -> list[Name]:
        """The columns that it monitors: their names, or their numbers from 1.

        The auto method also keeps those that the other methods leave out as discrete or duplicate.
        """
        model = self._model
        used = model.fit.used if model.fit else model.used(batch_size=10, method=Auto)
        return [model.columns[j] for j in used]

    def save(self, path: FilePath) -> None:
        """Write the baseline to a file, for `Baseline.load` or ``--baseline``."""
        save_baseline(self._model, path)

    @classmethod
    def load(cls, path: FilePath) -> "Baseline":
        """Read a file written by `save` or ``--save-baseline``."""
        return cls(load_baseline(path))

    def __repr__(self) -> str:
        return f"<Baseline: {len(self.columns)} of {len(self._model.columns)} columns monitored>"
