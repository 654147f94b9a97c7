"""One stream: its columns, its baseline, and the line of stages that its rows pass through."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum import limits
from corrcusum.archive import Tree
from corrcusum.baseline.held_out import check_length
from corrcusum.baseline.model import BaselineModel
from corrcusum.engine.alarm import Explained
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.explainer import Explainer
from corrcusum.engine.line import assemble
from corrcusum.engine.migration import from_version_1
from corrcusum.engine.opening import Opening, opening_rows
from corrcusum.engine.preparing import Selector
from corrcusum.engine.row_watch import RowWatch
from corrcusum.engine.stage import Rows, Stage, through
from corrcusum.engine.tally import Tally
from corrcusum.engine.watch import Watch
from corrcusum.errors import InputError
from corrcusum.methods import method_class
from corrcusum.names import Name, reordering
from corrcusum.settings import Settings

KIND, FORMAT_VERSION = "state file", 2


class Pipeline:
    """The line is empty until the columns, and the baseline if there is to be one, are known."""

    def __init__(
        self,
        settings: Settings,
        baseline: BaselineModel | None = None,
        baseline_rows: int = 0,
        watched: bool = True,
    ) -> None:
        method_class(settings.method).check(settings)
        if baseline_rows and baseline is not None:
            raise InputError("give a baseline or a number of baseline rows, not both")
        if settings.adapt and baseline is None and not baseline_rows:
            baseline_rows = opening_rows(settings)
        if baseline_rows:
            check_length(baseline_rows, settings.batch_size)
        self.settings, self.baseline, self.baseline_rows = settings, baseline, baseline_rows
        self.columns: list[Name] = []
        self.rows, self.explain_all = 0, True
        self._watched, self._opening = watched, Opening(baseline_rows)
        self._line: list[Stage] = []

    def bind(self, columns: list[Name], fresh: bool = True) -> list[int] | None:
        """Fix the columns at first sight. Later, say how to put these in that order, if need be."""
        if not self.columns:
            p = len(columns)
            limits.check_shape(self.settings.batch_size, p)
            limits.check(self.baseline_rows * p, limits.TABLE_CELLS, "values in the baseline")
            if self.baseline_rows and self.baseline is None:
                method_class(self.settings.method).check(self.settings, p)
            else:
                self._line = assemble(self.settings, columns, self.baseline, self._watched, fresh)
            self.columns = columns
        return reordering(self.columns, columns)

    def feed(
        self, values: NDArray[Any], labels: Sequence[Any] | None = None, stop: bool = False
    ) -> Iterator[Any]:
        """What the last stage gives for these rows. Run it to its end.

        With `stop`, no row after the first alarm is taken.
        """
        rows = Rows(values, labels, self.rows + 1)
        self.rows += len(rows)
        if not self._line:
            rows = self._open(rows)
        for stage in self._explainers:
            stage.every = self.explain_all
        size = self.settings.batch_size if stop else max(len(rows), 1)
        for start in range(0, len(rows), size):
            for found in through(self._line, rows.part(start, start + size)):
                yield found
                if stop and found.alarms:
                    self.rows = found.rows.last
                    return

    def hold_plain_row(self, row: Any) -> bool:
        """Take one row of floats if it completes nothing: the common case live, so kept short."""
        if (
            type(row) is not np.ndarray
            or row.dtype.kind != "f"
            or row.shape != (len(self.columns),)
        ):
            return False
        match self._line[:2]:
            case [Selector(places=places), Batcher() as batcher]:
                held = batcher.hold_one(row if places is None else row[places])
                self.rows += held
                return held
        return False

    def pending(self) -> list[Explained]:
        """The alarms that wait for their fuller explanation, with the best that there is so far."""
        return [waiting for stage in self._explainers for waiting in stage.pending()]

    @property
    def _explainers(self) -> list[Explainer]:
        return [stage for stage in self._line[-2:] if isinstance(stage, Explainer)]

    @property
    def watch(self) -> Watch | RowWatch | None:
        return next((stage for stage in self._line if isinstance(stage, Watch | RowWatch)), None)

    @property
    def batches(self) -> int:
        return next((stage.batches for stage in self._line if isinstance(stage, Tally)), 0)

    def setup(self) -> dict[str, Any]:
        return asdict(self.settings) | {"baseline_rows": self.baseline_rows}

    def summary(self) -> dict[str, Any]:
        before_any: dict[str, Any] = {
            "rows": self.rows,
            "batches": 0,
            "alarms": 0,
            "columns": len(self.columns),
            "threshold": None,
            "leftover_rows": 0 if self._line else self._opening.held,
            "skipped_batches": 0,
            "sat_out": {},
        }
        return before_any | {key: x for stage in self._line for key, x in stage.summary().items()}

    def to_tree(self) -> Tree:
        return {
            "settings": asdict(self.settings),
            "baseline_rows": self.baseline_rows,
            "baseline": self.baseline and self.baseline.to_tree(),
            "columns": self.columns,
            "rows": self.rows,
            "opening": self._opening.to_tree(),
            "stages": {type(stage).__name__: stage.to_tree() for stage in self._line},
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> "Pipeline":
        tree = from_version_1(tree) if "batcher" in tree else tree
        baseline = tree["baseline"] and BaselineModel.from_tree(tree["baseline"])
        learned = tree["baseline_rows"]
        pipeline = cls(Settings(**tree["settings"]), None if learned else baseline, learned)
        pipeline.baseline = baseline
        pipeline.rows = tree["rows"]
        pipeline._opening.restore(tree["opening"])
        if tree["columns"]:
            pipeline.bind(tree["columns"], fresh=not tree["stages"])
        for stage in pipeline._line:
            if own := tree["stages"].get(type(stage).__name__):
                stage.restore(own)
        return pipeline

    def _open(self, rows: Rows) -> Rows:
        """Hold rows for the baseline, and start the line once they are all there."""
        rows = self._opening.take(rows)
        if self._opening.held == self.baseline_rows:
            self.baseline = BaselineModel.from_rows(self._opening.release(), self.columns)
            self._line = assemble(self.settings, self.columns, self.baseline, self._watched)
        return rows
