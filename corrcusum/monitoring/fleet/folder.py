"""`--out` on a fleet: the folder of a run for each machine, and tables of them all."""

import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.core import results, storage
from corrcusum.core.coverage import Coverage
from corrcusum.core.events import Explained
from corrcusum.monitoring.fleet import totals
from corrcusum.monitoring.fleet.files import folder_name
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.fleet.task import Files
from corrcusum.monitoring.report.fleet import MACHINES, glance
from corrcusum.monitoring.results.folder import ALARMS, alarm_lines, trace_of
from corrcusum.monitoring.results.overview import FILE

_TABLES = "machines.csv", "alarms.csv", "columns.csv", "backtest.csv"
_CARRIED_ON = results.RECORD, FILE, "alarms.csv", "events.jsonl"  # what a resumed run reads


class FleetFolder:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        results.claim_folder(path, [*_TABLES, MACHINES, "report.html"])
        stack.enter_context(storage.locked(path / results.RECORD, drafts="*"))
        self.path, self._is_marked = path, (path / results.RECORD).exists()

    def packed(self, machine: Machine) -> Files:
        paths = (self._own(machine) / name for name in _CARRIED_ON if machine.rows)
        return {path.name: path.read_bytes() for path in paths if path.exists()}

    def unpack(self, machine: Machine, files: Files, rows_before: int) -> None:
        """The trace has only the new lines. Any that a killed run left are cut away first."""
        if not self._is_marked:
            results.write_record(self.path, "fleet", "data", {})
        own, self._is_marked = self._own(machine), True
        for draft in own.glob(".*.tmp"):
            draft.unlink()
        trace = trace_of(own, rows_before)
        trace.add(files.pop("trace.csv").decode().partition("\n")[2])
        trace.write(durable=True)
        for name, content in files.items():
            with storage.atomic_write(own / name, binary=True) as file:
                file.write(content)
        machine.incidents = glance(own)

    def write(self, machines: Sequence[Machine], config: dict[str, Any], batch_size: int) -> None:
        machines, (own, backtest) = totals.ranked(machines), totals.backtest(machines)
        lines = [
            {"machine": x.name, "rows": x.rows, "alarms": x.alarms, "open": x.open}
            | {"strength": totals.strength(x) or None, "note": x.note}
            for x in machines
        ]
        results.write_table(self.path / "machines.csv", lines)
        results.write_table(self.path / "backtest.csv", backtest, 15)
        self._gather("columns.csv", Coverage._fields[:6], machines, {})
        alarms = {
            x.name: [silence.alarm(None, batch_size, np.nan) for silence in x.pulse.told]
            for x in machines
        }
        silent = {
            name: "".join(alarm_lines(Explained(x, x, x.row, True, dict)) for x in own_alarms)
            for name, own_alarms in alarms.items()
        }
        self._gather("alarms.csv", ALARMS, machines, silent)
        spacings = [seconds for x in machines if (seconds := x.totals.get("row_seconds"))]
        config |= {
            "row_seconds": float(np.median(spacings)) if spacings else None,
            "backtest": own | {"since": 0},
            "known": config["summary"].get("known_faults", []),
            "rate": totals.rate(machines),
            "machines": [line | self._shown(x) for line, x in zip(lines, machines)],
        }
        results.write_record(self.path, "fleet", "data", config)
        self._clear_away({folder_name(machine.name) for machine in machines})

    def _own(self, machine: Machine) -> Path:
        return self.path / MACHINES / folder_name(machine.name)

    def _shown(self, machine: Machine) -> dict[str, Any]:
        pulse, has_page = machine.pulse, machine.totals and self._own(machine).exists()
        return {
            "folder": folder_name(machine.name) if has_page else None,
            "watched": not machine.why_unwatched,
            "times": [pulse.first, pulse.times[-1]] if pulse.first and pulse.times else None,
            "incidents": machine.incidents,
            "silences": [[x.start, x.end] for x in pulse.told if np.isfinite(x.start)],
        }

    def _gather(
        self, name: str, columns: Sequence[str], machines: Sequence[Machine], more: dict[str, str]
    ) -> None:
        """The machines' own tables, one after another, with a column for the name at the end."""
        with storage.atomic_write(self.path / name) as file:
            file.write(results.table_line([*columns, "machine"]))
            for machine in machines:
                path, cell = self._own(machine) / name, results.table_line([machine.name])
                text = path.read_text("utf-8") if machine.totals and path.exists() else ""
                own = text.partition("\n")[2] + more.get(machine.name, "")
                file.write(own.replace("\n", f",{cell}"))

    def _clear_away(self, kept: set[str]) -> None:
        """The folders of machines that only an earlier run had."""
        for record in (self.path / MACHINES).glob(f"*/{results.RECORD}"):
            if record.parent.name not in kept:
                shutil.rmtree(record.parent)
