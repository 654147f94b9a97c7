"""The detector that users hold: it joins the engine's parts, and saves and restores them."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum import storage
from corrcusum.arrays import Name
from corrcusum.baseline.model import Baseline
from corrcusum.engine.alarm import Alarm, Step
from corrcusum.engine.batcher import Batcher, check_baseline_choice
from corrcusum.engine.health import Health
from corrcusum.engine.watch import Watch
from corrcusum.errors import InputError, listing
from corrcusum.methods import method_class
from corrcusum.rows import as_rows, numbered
from corrcusum.settings import Settings

KIND, FORMAT_VERSION = "state file", 1


class Detector:
    """Watch a stream of rows for a change in correlation, in constant memory.

    Parameters
    ----------
    batch_size : int
        Rows in a batch, at least 5.
    j_bar : float
        The least level of correlation worth finding, for the robust method.
    mfa : float
        The mean number of batches between false alarms.
    method : {"robust", "adaptive", "pairs", "nonparametric"}
    baseline : Baseline, optional
        Normal behaviour. Without one, the data must be white before the change.
    baseline_rows : int, optional
        Learn the baseline from this many rows at the start of the stream.
    order : int
        Use each column's `order`-th largest correlation, to find a hub.
    threshold : float, optional
        A threshold to use in place of the one for `mfa`.
    threshold_rule : {"exact", "paper"}
        "paper" takes A = log(mfa), which is safe but slower.
    columns : sequence, optional
        Names for the columns of arrays. A DataFrame brings its own.

    Examples
    --------
    >>> import numpy as np
    >>> rows = np.random.default_rng(0).standard_normal((1000, 50))
    >>> rows[500:, 1] = rows[500:, 0] + 0.1 * rows[500:, 1]
    >>> alarm = Detector().update(rows)[0]
    >>> 500 < alarm.row <= 600, alarm.pairs[0]
    (True, Pair(a=1, b=2))
    """

    def __init__(
        self,
        batch_size: int = 10,
        j_bar: float = 2,
        mfa: float = 1000,
        method: str = "robust",
        baseline: Baseline | None = None,
        *,
        baseline_rows: int | None = None,
        order: int = 1,
        threshold: float | None = None,
        threshold_rule: str = "exact",
        columns: Sequence[Name] | None = None,
    ) -> None:
        self._settings = Settings(method, batch_size, j_bar, order, mfa, threshold, threshold_rule)
        method_class(method).check(self._settings)
        if not isinstance(baseline, Baseline | None):
            raise InputError("baseline must come from Baseline.fit(rows) or Baseline.load(path)")
        self._given_baseline, self._baseline_rows = baseline, baseline_rows or 0
        check_baseline_choice(baseline, self._baseline_rows, batch_size)
        self._batcher: Batcher | None = None
        self._watch: Watch | None = None
        self._health: Health | None = None
        if columns is not None:
            self._bind(as_rows([], columns).names, len(columns))

    def update(self, rows: Any, labels: Sequence[Any] | None = None) -> list[Alarm]:
        """Take rows, and return the alarms that they raise. How rows are split changes nothing.

        Parameters
        ----------
        rows : array of shape (p,) or (rows, p), DataFrame or Series
            NaN marks a missing value. A DataFrame's index, or else its first date or text
            column, labels the rows.
        labels : sequence, optional
            A date or name for each row.
        """
        if labels is None and self._batcher and self._batcher.hold_plain_row(rows):
            return []
        values, names, own_labels = as_rows(rows)
        if labels is None:
            labels = own_labels
        else:
            labels = (
                [labels] if isinstance(labels, str) or not np.iterable(labels) else list(labels)
            )
            if len(labels) != len(values):
                raise InputError(f"there are {len(labels)} labels for {len(values)} rows")
        if not len(values):
            return []
        self._bind(names, values.shape[1])
        return [step.alarm for step in self._steps(values, labels) if step.alarm]

    @property
    def rows(self) -> int:
        """Rows taken so far, those that made the baseline included."""
        return self._batcher.rows if self._batcher else 0

    @property
    def batches(self) -> int:
        """Batches monitored so far."""
        return self._watch.batches if self._watch else 0

    @property
    def statistic(self) -> float:
        """The statistic now. It restarts from 0 after an alarm."""
        return self._watch.statistic if self._watch else 0.0

    @property
    def threshold(self) -> float | None:
        """The threshold, or None until the columns and the baseline are known."""
        return self._watch.threshold if self._watch else None

    @property
    def baseline(self) -> Baseline | None:
        """The baseline, given or learned."""
        return self._batcher.baseline if self._batcher else self._given_baseline

    @property
    def sat_out(self) -> dict[Name, int]:
        """For each column that was ever missing or constant in a batch, in how many."""
        return self._health.sat_out() if self._health else {}

    def save(self, path: storage.FilePath) -> None:
        """Write the whole state, atomically, for `Detector.load` or ``--state``."""
        storage.save_archive(path, KIND, FORMAT_VERSION, self._to_tree())

    @classmethod
    def load(cls, path: storage.FilePath) -> "Detector":
        """Resume from a file written by `save` or ``--state``, with the settings that it had."""
        with storage.open_archive(path, KIND, FORMAT_VERSION) as tree:
            return cls._from_tree(tree)

    # The rest is for the commands. The underscores keep it out of the public API.

    def _bind(self, names: list[Name] | None, p: int) -> Batcher:
        """Fix the columns at first sight, and hold all later rows to them."""
        if self._batcher is None:
            n, baseline = self._settings.batch_size, self._given_baseline
            batcher = Batcher(names or numbered(p), n, baseline, self._baseline_rows)
            if batcher.learning:
                method_class(self._settings.method).check(self._settings, p)
            else:
                self._begin(batcher)
            self._batcher = batcher
        columns = self._batcher.columns
        if p != len(columns):
            raise InputError(f"the columns differ: there were {len(columns)}, and now {p}")
        if names is not None and names != columns:
            changes = (f"{old} is now {new}" for old, new in zip(columns, names) if old != new)
            raise InputError(f"the columns differ: {listing(changes, 4)}")
        return self._batcher

    def _begin(self, batcher: Batcher) -> tuple[Watch, Health]:
        """The parts that can be made only once the monitored columns are known."""
        if self._watch is None or self._health is None:
            baseline, columns = batcher.baseline, batcher.monitored
            held_out = baseline._held_out if baseline else None
            method = method_class(self._settings.method)(self._settings, len(columns), held_out)
            self._watch = Watch(method, columns, self._baseline_rows + 1)
            self._health = Health(columns, raw=baseline is None)
        return self._watch, self._health

    def _steps(self, values: NDArray[Any], labels: Sequence[Any] | None) -> Iterator[Step]:
        """The trace of the batches that these rows complete. Run it to its end."""
        batcher = self._bind(None, values.shape[1])
        for batches in batcher.push(values, labels):
            watch, health = self._begin(batcher)
            scores = batcher.score(batches, self._settings.order)
            health.observe(batches, scores.u)
            yield from watch.follow(scores, batches.labels)

    def _setup(self) -> dict[str, Any]:
        """The arguments, apart from the baseline, that would make this detector again."""
        settings = {k: v for k, v in asdict(self._settings).items() if k not in ("m0", "m1")}
        return settings | {"baseline_rows": self._baseline_rows}

    def _summary(self) -> dict[str, Any]:
        batcher, watch = self._batcher, self._watch
        return {
            "rows": self.rows,
            "batches": self.batches,
            "alarms": watch.alarms if watch else 0,
            "columns": len(batcher.monitored) if batcher else 0,
            "threshold": self.threshold,
            "leftover_rows": batcher.waiting if batcher else 0,
            "skipped_batches": watch.skipped if watch else 0,
            "sat_out": self.sat_out,
        }

    def _to_tree(self) -> storage.Tree:
        parts = {"batcher": self._batcher, "watch": self._watch, "health": self._health}
        return {
            "settings": self._setup(),
            "baseline": self.baseline and self.baseline._to_tree(),
            **{name: part and part.to_tree() for name, part in parts.items()},
        }

    @classmethod
    def _from_tree(cls, tree: storage.Tree) -> "Detector":
        settings, baseline = tree["settings"], tree["baseline"]
        baseline = baseline and Baseline._from_tree(baseline)
        detector = cls(**settings, baseline=None if settings["baseline_rows"] else baseline)
        if tree["batcher"]:
            columns = tree["batcher"]["columns"]
            batcher = detector._bind(columns, len(columns))
            batcher.restore(tree["batcher"], baseline)
            if tree["watch"]:
                watch, health = detector._begin(batcher)
                watch.restore(tree["watch"])
                health.restore(tree["health"])
        return detector
