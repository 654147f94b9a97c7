"""The baseline that users hold."""

from collections.abc import Sequence
from typing import Any

from corrcusum.api.rows import as_rows
from corrcusum.auto.conditioning.gaps import GapFinder
from corrcusum.core import limits
from corrcusum.core.errors import InputError
from corrcusum.core.names import Name, numbered
from corrcusum.core.rows import AFTER_GAP
from corrcusum.core.storage import FilePath
from corrcusum.engine.baseline import BaselineModel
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
        values, names, _, _, times, *_ = as_rows(rows, columns)
        marks = None if times is None else AFTER_GAP * GapFinder().after_gaps(times)
        model = BaselineModel.from_rows(values, names or numbered(values.shape[1]), marks)
        try:
            model.batch_fit(batch_size)
        except InputError:  # columns that are too discrete for batches may still serve auto
            limits.check_shape(batch_size, values.shape[1])
            check_length(len(values), batch_size)
            model.used(batch_size, by_row=True)
        return cls(model)

    @property
    def columns(self) -> list[Name]:
        """The columns that it monitors: their names, or their numbers from 1.

        The auto method also keeps those that the other methods leave out as discrete or duplicate.
        """
        used = self._model.fit.used if self._model.fit else self._model.used(10, by_row=True)
        return [self._model.columns[i] for i in used]

    def save(self, path: FilePath) -> None:
        """Write the baseline to a file, for `Baseline.load` or ``--baseline``."""
        self._model.save(path)

    @classmethod
    def load(cls, path: FilePath) -> "Baseline":
        """Read a file written by `save` or ``--save-baseline``."""
        return cls(BaselineModel.load(path))

    def __repr__(self) -> str:
        return f"<Baseline: {len(self.columns)} of {len(self._model.columns)} columns monitored>"
