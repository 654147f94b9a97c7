"""One stream's way from rows to alarms: it joins the engine's parts, and saves them."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from numpy.typing import NDArray

from corrcusum.baseline.held_out import check_length
from corrcusum.baseline.model import BaselineModel
from corrcusum.engine.alarm import Step
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.health import Health
from corrcusum.engine.watch import Watch
from corrcusum.errors import InputError, listing
from corrcusum.methods import method_class
from corrcusum.names import Name, numbered
from corrcusum.settings import Settings
from corrcusum.storage import Tree

KIND, FORMAT_VERSION = "state file", 1


class Pipeline:
    """The batcher is made once the columns are known, and the rest once the baseline is."""

    def __init__(
        self, settings: Settings, baseline: BaselineModel | None = None, baseline_rows: int = 0
    ) -> None:
        method_class(settings.method).check(settings)
        if baseline_rows and baseline is not None:
            raise InputError("give a baseline or a number of baseline rows, not both")
        if baseline_rows:
            check_length(baseline_rows, settings.batch_size)
        self.settings, self.baseline_rows, self._given = settings, baseline_rows, baseline
        self.batcher: Batcher | None = None
        self.watch: Watch | None = None
        self._health: Health | None = None

    @property
    def baseline(self) -> BaselineModel | None:
        return self.batcher.baseline if self.batcher else self._given

    @property
    def rows(self) -> int:
        return self.batcher.rows if self.batcher else 0

    @property
    def batches(self) -> int:
        return self.watch.batches if self.watch else 0

    def bind(self, names: list[Name] | None, p: int) -> Batcher:
        """Fix the columns at first sight, and hold all later rows to them."""
        if self.batcher is None:
            n = self.settings.batch_size
            batcher = Batcher(names or numbered(p), n, self._given, self.baseline_rows)
            if batcher.learning:
                method_class(self.settings.method).check(self.settings, p)
            else:
                self._begin(batcher)
            self.batcher = batcher
        columns = self.batcher.columns
        if p != len(columns):
            raise InputError(f"the columns differ: there were {len(columns)}, and now {p}")
        if names is not None and names != columns:
            changes = (f"{old} is now {new}" for old, new in zip(columns, names) if old != new)
            raise InputError(f"the columns differ: {listing(changes, 4)}")
        return self.batcher

    def feed(self, values: NDArray[Any], labels: Sequence[Any] | None) -> Iterator[Step]:
        """The trace of the batches that these rows complete. Run it to its end."""
        batcher = self.bind(None, values.shape[1])
        for batches in batcher.push(values, labels):
            watch, health = self._begin(batcher)
            scores = batcher.score(batches, self.settings.order)
            health.observe(batches, scores.u)
            yield from watch.follow(scores, batches.labels)

    def setup(self) -> dict[str, Any]:
        return asdict(self.settings) | {"baseline_rows": self.baseline_rows}

    def summary(self) -> dict[str, Any]:
        batcher, watch = self.batcher, self.watch
        return {
            "rows": self.rows,
            "batches": self.batches,
            "alarms": watch.alarms if watch else 0,
            "columns": len(batcher.monitored) if batcher else 0,
            "threshold": watch.threshold if watch else None,
            "leftover_rows": batcher.waiting if batcher else 0,
            "skipped_batches": watch.skipped if watch else 0,
            "sat_out": self._health.sat_out() if self._health else {},
        }

    def to_tree(self) -> Tree:
        parts = {
            "baseline": self.baseline,
            "batcher": self.batcher,
            "watch": self.watch,
            "health": self._health,
        }
        trees = {name: part and part.to_tree() for name, part in parts.items()}
        return {"settings": asdict(self.settings), "baseline_rows": self.baseline_rows} | trees

    @classmethod
    def from_tree(cls, tree: Tree) -> "Pipeline":
        baseline = tree["baseline"] and BaselineModel.from_tree(tree["baseline"])
        learned = tree["baseline_rows"]
        pipeline = cls(Settings(**tree["settings"]), None if learned else baseline, learned)
        if tree["batcher"]:
            columns = tree["batcher"]["columns"]
            batcher = pipeline.bind(columns, len(columns))
            batcher.restore(tree["batcher"], baseline)
            if tree["watch"]:
                watch, health = pipeline._begin(batcher)
                watch.restore(tree["watch"])
                health.restore(tree["health"])
        return pipeline

    def _begin(self, batcher: Batcher) -> tuple[Watch, Health]:
        if self.watch is None or self._health is None:
            baseline, columns = batcher.baseline, batcher.monitored
            held_out = baseline.held_out if baseline else None
            method = method_class(self.settings.method)(self.settings, len(columns), held_out)
            self.watch = Watch(method, columns, self.baseline_rows + 1)
            self._health = Health(columns, raw=baseline is None)
        return self.watch, self._health
