"""The start of a run on data: its input, less what a state has taken, and the pipeline for it."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from corrcusum.core import limits
from corrcusum.core.errors import blamed_on, source_name
from corrcusum.core.notes import PROGRESS, warn
from corrcusum.core.storage.in_memory import FileInMemory
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.opening import opening_rows
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.registry.methods import class_of
from corrcusum.monitoring import looking_ahead
from corrcusum.monitoring.data_input import DataInput, require_rows
from corrcusum.monitoring.state.file import StateFile
from corrcusum.monitoring.telling.messages import Origin
from corrcusum.paper.settings import Settings
from corrcusum.reading.shape.selection import treated
from corrcusum.reading.table import Table


@dataclass(frozen=True)
class Job:
    """All that the command line asked for."""

    data: DataInput
    settings: Settings
    mfa_seconds: float | None = None  # in place of the settings' MFA
    state: Path | FileInMemory | None = None
    out: Path | None = None
    stop: bool = False  # at the first alarm
    explain_all: bool = False  # or only the first of a run of alarms
    on_alarm: list[str] | None = None  # a command's words
    on_event: list[str] | None = None
    stale_after: float | None = None  # seconds
    origin: Origin | None = None  # for the messages of `monitor`; those of `detect` are bare

    @property
    def tells_without_rows(self) -> bool:
        """Whether a run may have something to tell, even if it cannot read its input."""
        has_duties = self.stale_after is not None or bool(self.on_alarm or self.on_event)
        return has_duties and isinstance(self.state, Path)


def start(job: Job, state: StateFile | None, stack: ExitStack) -> tuple[Table, Pipeline]:
    """Open the input on the `stack`, and return its new rows with the pipeline that takes them."""
    data = job.data
    if data.is_live:  # no alarm can come while it learns, so to wait that long costs none
        rows = opening_rows(job.settings) if data.learns else data.baseline_rows
        data = replace(data, options=replace(data.options, patience=rows or 0))
    place = state.bookmark.place_in(data.paths[0]) if state and len(data.paths) == 1 else None
    earlier_layout = state.layout if state else None
    table, baseline = stack.enter_context(data.open(job.settings, earlier_layout, place))
    if earlier_layout:
        table.layout.row_seconds = earlier_layout.row_seconds
    if state:
        from_place = place is not None and bool(table.columns)
        table = table._replace(blocks=state.bookmark.unseen(table, from_place, data.options))

    with blamed_on(data.path):
        table, pipeline = _set_up(job, table, baseline, state.saved if state else None)
    source = data.path
    if state:
        pipeline = state.resume(pipeline)
        if pipeline.rows and not data.machine:
            source = f"{source_name(source)}, resuming {state.path}"
            warn(f"resuming: the first new row is row {pipeline.rows + 1}", PROGRESS)
    pipeline.explain_all = job.explain_all

    with blamed_on(source):
        if table.columns:
            pipeline.treat_as(treated(data.options.treat, table.columns, table.places))
            pipeline.leave_out(table.left_out)
            rows_bring_own_columns = place is not None and bool(place.header)
            if not rows_bring_own_columns:
                pipeline.bind(table.columns, in_use=False)
        else:  # which is no fault in a stream that has begun, and may go on
            has_begun = pipeline.rows > 0 or any(table.layout.unsettled or ())
            if not (state and has_begun):
                require_rows(table.columns)
    return table, pipeline


def _set_up(
    job: Job, table: Table, baseline: BaselineModel | None, saved: Pipeline | None
) -> tuple[Table, Pipeline]:
    """Make a fresh pipeline, with the baseline's length and the MFA that the first rows decide."""
    data = job.data
    settings = job.settings
    rows = data.baseline_rows
    if saved and saved.baseline_rows and (data.learns or data.baseline_until):
        rows = saved.baseline_rows
    elif data.baseline_until:
        require_rows(table.columns)
        table, rows = looking_ahead.rows_until(table, data.baseline_until)
    elif data.learns:
        is_costly = class_of(settings).models_machines
        cells = limits.OPENING_CELLS if is_costly else limits.TABLE_CELLS
        rows = min(opening_rows(settings), cells // max(len(table.columns), 1))
        if data.is_live:
            warn(f"learning what is normal; watching begins within {rows:,} rows", PROGRESS)
        if not job.state:
            table, rows = looking_ahead.opening(table, rows)
    if job.mfa_seconds:
        table = looking_ahead.timed(table)
        batch_seconds = (table.layout.row_seconds or 0) * settings.batch_size
        settings = replace(settings, mfa=job.mfa_seconds / batch_seconds)
    return table, Pipeline(settings, baseline, rows)
