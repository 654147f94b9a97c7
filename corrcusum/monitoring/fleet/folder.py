"""`--out` on a fleet: the folder of a run for each machine, and tables of them all."""

import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.core import folders, results, storage
from corrcusum.core.events import Explained
from corrcusum.monitoring.fleet import totals
from corrcusum.monitoring.fleet.files import folder_name
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.fleet.task import Files
from corrcusum.monitoring.report.fleet import MACHINES, glance
from corrcusum.monitoring.results.correlations import MEANS_FILE
from corrcusum.monitoring.results.folder import ALARMS, COLUMNS, alarm_lines, trace_of
from corrcusum.monitoring.results.overview import FILE, TAIL_FILE

_TABLES = "machines.csv", "alarms.csv", "columns.csv", "backtest.csv"
# By a resumed run.
_CARRIED_ON = results.RECORD, FILE, TAIL_FILE, MEANS_FILE, "alarms.csv", "events.jsonl"


class FleetFolder:
    """Claims and locks the folder at `path` for as long as the `stack` is open."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        stack.enter_context(folders.claimed(path, [*_TABLES, MACHINES, "report.html"]))
        self.path = path
        self._is_marked_as_ours = False

    def for_run(self, machine: Machine, is_remote: bool) -> Path | Files:
        """Return a machine's folder; or for a remote worker, the files that it needs to go on."""
        self._mark_as_ours()
        if not is_remote:
            return self._folder_of(machine)
        if not machine.rows:
            return {}
        paths = [self._folder_of(machine) / name for name in _CARRIED_ON]
        return {path.name: path.read_bytes() for path in paths if path.exists()}

    def take(self, machine: Machine, files: Files) -> None:
        """Take in a machine's run, and any files that it sent, before it has that run's totals."""
        if files:
            self._unpack(machine, files)
        if (self._folder_of(machine) / "events.jsonl").exists():
            machine.incidents = glance(self._folder_of(machine))

    def _unpack(self, machine: Machine, files: Files) -> None:
        """Their trace has only the new lines. Any that a killed run left are cut away first."""
        folder = self._folder_of(machine)
        for draft in folder.glob(".*.tmp"):
            draft.unlink()
        trace = trace_of(folder, machine.rows)
        trace.add(_without_header(files.pop("trace.csv").decode()))
        trace.write(durable=True)
        for name, content in files.items():
            with storage.atomic_write(folder / name, binary=True) as file:
                file.write(content)
        if TAIL_FILE not in files:
            (folder / TAIL_FILE).unlink(missing_ok=True)

    def write(self, machines: Sequence[Machine], config: dict[str, Any], batch_size: int) -> None:
        """Write the tables of all the machines, and the record that the report is made from."""
        self._mark_as_ours()
        own_line, backtest = totals.backtest(machines)
        machines = totals.ranked(machines)
        results.write_table(self.path / "machines.csv", [_line_of(each) for each in machines])
        results.write_table(self.path / "backtest.csv", backtest, results.ALL_DIGITS)
        self._gather("columns.csv", COLUMNS, machines, extra={})
        silences = {machine.name: _silence_lines(machine, batch_size) for machine in machines}
        self._gather("alarms.csv", ALARMS, machines, extra=silences)

        spacings = [machine.totals.get("row_seconds") for machine in machines]
        known_spacings = [seconds for seconds in spacings if seconds]
        config |= {
            "row_seconds": float(np.median(known_spacings)) if known_spacings else None,
            "backtest": own_line | {"since": 0},
            "known": config["summary"].get("known_faults", []),
            "rate": totals.rate(machines),
            "machines": [_line_of(machine) | self._for_page(machine) for machine in machines],
        }
        results.write_record(self.path, "fleet", "data", config)
        self._clear_away({folder_name(machine.name) for machine in machines})

    def _mark_as_ours(self) -> None:
        if not self._is_marked_as_ours and not folders.make_way_for(self.path, "fleet"):
            results.write_record(self.path, "fleet", "data", {})
        self._is_marked_as_ours = True

    def _folder_of(self, machine: Machine) -> Path:
        return self.path / MACHINES / folder_name(machine.name)

    def _for_page(self, machine: Machine) -> dict[str, Any]:
        attendance = machine.attendance
        has_page = machine.totals and self._folder_of(machine).exists()
        has_times = attendance.first and attendance.times
        dated_silences = [silence for silence in attendance.told if np.isfinite(silence.start)]
        return {
            "folder": folder_name(machine.name) if has_page else None,
            "watched": not machine.why_unwatched,
            "times": [attendance.first, attendance.times[-1]] if has_times else None,
            "incidents": machine.incidents,
            "silences": [[silence.start, silence.end] for silence in dated_silences],
        }

    def _gather(
        self, name: str, columns: Sequence[str], machines: Sequence[Machine], extra: dict[str, str]
    ) -> None:
        """Join the machines' own tables and their `extra` lines, with a last column of names."""
        with storage.atomic_write(self.path / name) as file:
            file.write(results.table_line([*columns, "machine"]))
            for machine in machines:
                path = self._folder_of(machine) / name
                table = path.read_text("utf-8") if machine.totals and path.exists() else ""
                lines = _without_header(table) + extra.get(machine.name, "")
                new_ending = "," + results.table_line([machine.name])
                file.write(lines.replace("\n", new_ending))

    def _clear_away(self, kept: set[str]) -> None:
        """Remove the folders of machines that only an earlier run had."""
        for record in (self.path / MACHINES).glob(f"*/{results.RECORD}"):
            if record.parent.name not in kept:
                shutil.rmtree(record.parent)


def _line_of(machine: Machine) -> results.Row:
    return {
        "machine": machine.name,
        "rows": machine.rows,
        "alarms": machine.alarms,
        "open": machine.open,
        "strength": totals.strength(machine) or None,
        "note": machine.note,
    }


def _silence_lines(machine: Machine, batch_size: int) -> str:
    """Return the lines of alarms.csv for a machine's silences, which its own table lacks."""
    alarms = [silence.alarm(None, batch_size, np.nan) for silence in machine.attendance.told]
    explained = [Explained(alarm, alarm, alarm.row, True, dict) for alarm in alarms]
    return "".join(alarm_lines(explained))


def _without_header(table: str) -> str:
    return table.partition("\n")[2]
