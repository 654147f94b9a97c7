"""`corrcusum.Detector`: the public face of a pipeline."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from corrcusum.api.baseline import Baseline
from corrcusum.api.inputs import as_kinds, as_mask, as_names, as_rows, with_labels
from corrcusum.core import storage
from corrcusum.core.arrays import Floats, arranged
from corrcusum.core.errors import InputError
from corrcusum.core.events import Alarm, Correlations, Explained
from corrcusum.core.limits import whole
from corrcusum.core.names import Name, numbered
from corrcusum.core.storage.archive import Tree, open_archive, save_archive
from corrcusum.engine.marks import Mark, check_verdict
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.registry.methods import settings_for, watches_machines
from corrcusum.engine.state.pipelines import load_pipeline, store_pipeline
from corrcusum.engine.state.schema import COMMAND_KEYS, STATE_KIND, STATE_VERSION
from corrcusum.reading.table import Layout

_EXPLAINED_KEPT = 1000
# An alarm's matrices are made when they are asked for, from about a thousand rows that it keeps.
_MATRICES_KEPT = 100
_COLUMNS_OF_MATRICES_KEPT = 25_000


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
    method : str
        "robust" is the paper's test. For any change in correlation on real data use "conformal",
        and for sensors "auto", with `adapt`. Any other method of the manual will do, but for the
        oracle, and so will a name that `register_method` has given.
    baseline : Baseline, optional
        Normal behaviour. Without one, the data must be white before the change.
    baseline_rows : int, optional
        Learn the baseline from this many rows at the start of the stream.
    adapt : bool
        Let the baseline follow the stream, and raise one alarm for each incident. Given no
        baseline, it learns one from the first 1,000 rows.
    order : int
        Use each column's `order`-th largest correlation, to find a hub.
    threshold : float, optional
        A threshold to use in place of the one for `mfa`.
    threshold_rule : {"exact", "paper", "simulated"}
        "paper" takes A = log(mfa), which is safe but slower. "simulated" resamples the baseline's
        rows, and is the default for a method that has no formula.
    columns : sequence, optional
        Names for the columns of arrays. A DataFrame brings its own.
    treat : mapping, optional
        Columns, by name or by number from 1, each to "gauge", "counter" or "angle". This takes
        the place of what "auto" guesses.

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
        adapt: bool = False,
        order: int = 1,
        threshold: float | None = None,
        threshold_rule: str = "exact",
        columns: Sequence[Name] | None = None,
        treat: Mapping[Name, str] | None = None,
    ) -> None:
        settings = settings_for(
            method,
            threshold_rule,
            batch_size=batch_size,
            j_bar=j_bar,
            order=order,
            mfa=mfa,
            threshold=threshold,
            adapt=adapt,
        )
        if not isinstance(baseline, Baseline | None):
            raise InputError("baseline must come from Baseline.fit(rows) or Baseline.load(path)")
        self._pipeline = Pipeline(
            settings,
            baseline._model if baseline else None,
            whole(0 if baseline_rows is None else baseline_rows, "baseline_rows"),
            treat=None if treat is None else as_kinds(treat),
        )
        self._explained: deque[Alarm] = deque(maxlen=_EXPLAINED_KEPT)
        self._matrices: dict[int, Callable[[], Correlations] | None] = {}  # by the alarm's row
        self._layout: Layout | None = None
        # What a loaded file holds for the command line, such as its place in a log.
        self._command_state: Tree = {}
        if columns is not None:
            self._pipeline.bind(as_names(columns) or [])

    def update(
        self, rows: Any, labels: Sequence[Any] | None = None, *, ignore: Any = None
    ) -> list[Alarm]:
        """Take rows, and return the alarms that they raise. How rows are split changes nothing.

        Parameters
        ----------
        rows : array of shape (p,) or (rows, p), frame, Series, dict or list of dicts
            NaN marks a missing value. A frame may be of pandas, polars or Arrow. Its columns
            are matched by name, and its dates, or else its index or text, label the rows.
        labels : sequence, optional
            A date or name for each row.
        ignore : sequence of bool, optional
            True for each row that is to be neither learned nor judged.
        """
        if labels is None and ignore is None and self._pipeline.hold_plain_row(rows):
            return []
        pipeline = self._pipeline
        given = as_rows(rows, None, self._layout, watches_machines(pipeline.settings))
        if given.newest_first and given.times is not None and pipeline.is_past(given.times):
            raise InputError(
                "these rows have the newest first, and are older than those already taken, as "
                "slices of a newest-first frame are; sort the whole frame by time before slicing it"
            )
        if labels is not None:
            given = with_labels(given, labels)
        values = given.values
        mask = None if ignore is None else as_mask(ignore, len(values))
        if not len(values):
            return []
        if given.names is not None or values.shape[1] != len(pipeline.columns):
            order = pipeline.bind(given.names or numbered(values.shape[1]))
            values = values if order is None else arranged(values, order)
        self._layout = given.layout
        findings = pipeline.feed(values, given.labels, given.times, mask, states=given.states)
        events = [event for found in findings for event in found.events]
        for event in events:
            if isinstance(event, Explained):
                self._remember(event)
        return [event for event in events if isinstance(event, Alarm)]

    def explain(self, alarm: Alarm) -> Alarm:
        """Return the alarm again, explained from up to 100 rows more than raised it.

        Its `kind`, `columns`, `changes`, `sentences` and `change_row` are from that fuller
        evidence. The last 1,000 alarms can be asked for; after `load`, those of the last 100 rows.
        """
        row = getattr(alarm, "row", None)
        for fuller in [*self._explained, *self._pipeline.explained_early()]:
            if fuller.row == row:
                return fuller
        for waiting in self._pipeline.pending():  # each of these is worked out afresh
            if waiting.fuller.row == row:
                return waiting.fuller
        raise InputError("that is not one of this detector's recent alarms")

    def correlations(self, alarm: Alarm) -> tuple[Floats, Floats]:
        """Return the correlations before an alarm's change, and since: two arrays of shape (p, p).

        They are from the rows that `explain` uses. A column that wanders is taken by its changes,
        and one that was missing, constant or not watched has NaN. The last 100 alarms can be asked
        for, or fewer with over 250 columns; after `load`, those of the last 100 rows.
        """
        row = getattr(alarm, "row", 0)
        matrices = self._matrices
        if row not in matrices:
            matrices = {each.alarm.row: each.correlations for each in self._pipeline.pending()}
        if row not in matrices:
            raise InputError("that is not one of this detector's recent alarms")
        measure = matrices[row]
        if measure is None:
            raise InputError(f"the alarm at row {row:,} has no rows in which to measure them")
        names, *sides = measure()
        columns = {name: place for place, name in enumerate(self._pipeline.columns)}
        places = [columns[name] for name in names]
        before, since = np.full((2, len(columns), len(columns)), np.nan)
        before[np.ix_(places, places)], since[np.ix_(places, places)] = sides
        return before, since

    def _remember(self, explained: Explained) -> None:
        self._explained.append(explained.fuller)
        self._matrices[explained.alarm.row] = explained.correlations
        most = min(_MATRICES_KEPT, _COLUMNS_OF_MATRICES_KEPT // len(self._pipeline.columns))
        if len(self._matrices) > max(most, 1):
            del self._matrices[next(iter(self._matrices))]

    def mark(self, first_row: int, last_row: int, verdict: str = "fault") -> None:
        """Say what a period was, before its rows come or after, as a line of ``--known`` does.

        Parameters
        ----------
        first_row, last_row : int
            Counted from 1, as `Alarm.row` is. Both belong to the period.
        verdict : {"fault", "normal", "ignore", "closed"}
            A fault is kept from what is learned, once it is over. The like of a normal period
            no longer alarms. Ignored rows are neither learned nor judged. An incident whose
            alarm is in a closed period ends, and the same fault alarms again.
        """
        first = whole(first_row, "first_row")
        last = whole(last_row, "last_row")
        check_verdict(verdict)
        if not 1 <= first <= last:
            raise InputError(f"rows {first:,} to {last:,} are no period: they count up from 1")
        self._pipeline.mark(Mark(first, last, verdict))
        self._pipeline.close_marked_incidents()

    @property
    def rows(self) -> int:
        """Rows taken so far, those that made the baseline included."""
        return self._pipeline.rows

    @property
    def batches(self) -> int:
        """Batches monitored so far."""
        return self._pipeline.batches

    @property
    def statistic(self) -> float:
        """The statistic now. It restarts from 0 after an alarm."""
        watch = self._pipeline.watch
        return watch.statistic if watch else 0.0

    @property
    def mfa(self) -> float:
        """The mean number of batches between false alarms.

        It can be set at any time, and then takes the place of any `threshold` that was given.
        """
        return self._pipeline.settings.mfa

    @mfa.setter
    def mfa(self, batches: float) -> None:
        self._pipeline.set_mfa(batches)

    @property
    def threshold(self) -> float | None:
        """The threshold, or None until the columns and the baseline are known."""
        watch = self._pipeline.watch
        return watch.threshold if watch else None

    @property
    def baseline(self) -> Baseline | None:
        """The baseline, given or learned."""
        return Baseline(self._pipeline.baseline) if self._pipeline.baseline else None

    @property
    def sat_out(self) -> dict[Name, int]:
        """For each column that was ever missing or constant in a batch, in how many."""
        return self._pipeline.summary()["sat_out"]

    def save(self, path: storage.FilePath) -> None:
        """Write the whole state, atomically, for `Detector.load` or ``--state``."""
        content = store_pipeline(self._pipeline) | self._command_state
        save_archive(path, STATE_KIND, STATE_VERSION, content)

    @classmethod
    def load(cls, path: storage.FilePath) -> "Detector":
        """Resume from a file written by `save` or ``--state``, with the settings that it had."""
        detector = cls()
        with open_archive(path, STATE_KIND, STATE_VERSION) as tree:
            detector._pipeline = load_pipeline(tree)
            detector._command_state = {key: tree[key] for key in COMMAND_KEYS if key in tree}
        return detector
