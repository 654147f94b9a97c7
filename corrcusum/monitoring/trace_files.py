"""The tables of a run on data: a line for each batch, and a line for each pair of each alarm."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from corrcusum import results
from corrcusum.engine.stage import Findings

_TRACE = ("batch", "row", "v", "llr", "w", "alarm", "label")
_ALARMS = ("batch", "row", "label", "change_row", "change_label", "statistic", "hub", "a", "b")


@contextmanager
def recorder(folder: Path | None, batches_done: int) -> Iterator[Callable[[Findings], None]]:
    """A function that writes a step. A resumed run carries on the tables that the folder has."""
    if folder is None:
        yield lambda step: None
        return
    with ExitStack() as stack:
        writers = []
        for path, columns in (folder / "trace.csv", _TRACE), (folder / "alarms.csv", _ALARMS):
            writers.append(stack.enter_context(results.table_writer(path, columns)))
            for row in results.read_table(path) if batches_done and path.exists() else ():
                if tuple(row) == columns and int(row["batch"]) <= batches_done:
                    writers[-1](row.values())
        write_step, write_pair = writers

        def record(found: Findings) -> None:
            for step in found.steps:
                write_step([*step[:5], step.alarm, step.label])
            for alarm in found.alarms:
                for pair in alarm.pairs:
                    write_pair([*(getattr(alarm, key) for key in _ALARMS[:-2]), *pair])

        yield record
