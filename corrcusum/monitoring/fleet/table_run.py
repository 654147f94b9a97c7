"""Watching one table whose lines name their machines.

The lines are sorted by machine into a spool. A *round* then runs every machine that has new lines,
and saves the place that was reached. A file needs one round, at its end. A live stream gets one
whenever it pauses.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from corrcusum.auto.conditioning.presence import SILENT_ROWS
from corrcusum.core.errors import InputError, counted
from corrcusum.core.limits import LimitError
from corrcusum.core.notes import warn
from corrcusum.core.storage.in_memory import CellsInMemory
from corrcusum.core.workers import Workers
from corrcusum.monitoring.fleet.fleet import Fleet, Turn
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.fleet.splitting import Lines, Splitter
from corrcusum.monitoring.fleet.spool import Excerpt, Spool
from corrcusum.monitoring.interrupts import Interrupts
from corrcusum.monitoring.keeping import SECONDS_BETWEEN_DRAWINGS, Timer
from corrcusum.monitoring.life_cycle import Printer
from corrcusum.monitoring.progress import progress
from corrcusum.monitoring.starting import Job
from corrcusum.reading.text.one_line import Cells
from corrcusum.reading.text.waiting import while_waiting

_LIVE_AFTER_SECONDS = 1.0  # spent waiting for a pipe, which show that it is live
_BUSY_SECONDS = 10.0  # after which a pipe that never waits gets a round, if there is a state
_LATEST_LINES = 20  # that are kept of each machine, to run it on when only an option changes
_RECENT_TURNS = 3  # of the whole fleet: a machine with a line among them is reporting


class _Pace:
    """Tells a live stream that has paused from a pipe that is only slow to start."""

    def __init__(self) -> None:
        self.is_quiet = False
        self._seconds_waited = 0.0
        self._waiting_since: float | None = None

    def arrived(self, lines: Lines) -> None:
        if self._waiting_since is not None:
            self._seconds_waited += time.monotonic() - self._waiting_since
        self.is_quiet = lines.is_pause and self._seconds_waited > _LIVE_AFTER_SECONDS

    def dealt_with(self, lines: Lines) -> None:
        self._waiting_since = time.monotonic() if lines.is_pause else None


class TableWatch:
    """Reads a fleet's table, and decides when there is a round and who is in it."""

    def __init__(self, job: Job, by: str, fleet: Fleet, spool: Spool, interrupts: Interrupts):
        self._job = job
        self._fleet = fleet
        self._spool = spool
        self._interrupts = interrupts
        self._splitter = Splitter(by, job.data.options, fleet.memory.layout)
        self._is_one_file = len(job.data.paths) == 1
        self._place = fleet.memory.place_in(job.data.paths[0]) if self._is_one_file else None
        # Whether the lines in the spool come straight after those that the machines had last.
        self._follows_on = self._place is not None
        self._failed_before = {
            name for name, machine in fleet.machines.items() if machine.error and machine.waiting
        }
        self._keeps_states = job.state is not None
        self._last_round = time.monotonic()
        self._lines_judged = 0  # of the table, when silences were last judged

    def follow(self, workers: Workers, printer: Printer, draw: Callable[[], object]) -> None:
        """Watch the table to its end. `draw` brings the report up to date meanwhile."""
        try:
            self._read(workers, printer, draw)
        except InputError as error:
            if self._spool.machines and not isinstance(error, LimitError):
                self._round(workers, is_last=True)  # the lines before a bad one are good
            raise
        except KeyboardInterrupt:
            if self._job.data.is_live and self._follows_on:  # its last lines will not come again
                self._round(Workers(None), is_last=True)
            raise
        self._round(workers, is_last=True)

    def _read(self, workers: Workers, printer: Printer, draw: Callable[[], object]) -> None:
        paths = self._job.data.paths
        pace = _Pace()
        drawing = Timer(SECONDS_BETWEEN_DRAWINGS)
        with progress() as count_lines, while_waiting(self._on_waiting):
            for number, path in enumerate(paths, 1):
                for lines in self._splitter.lines(path, number == len(paths), self._place):
                    pace.arrived(lines)
                    self._add(lines)
                    count_lines(len(lines.cells))
                    self._round_if_due(workers, pace.is_quiet)
                    if pace.is_quiet:
                        self._check_output(printer)
                        drawing.run_if_due(self._spool.count, draw)
                    pace.dealt_with(lines)
        if self._spool.unnamed:
            warn(f"skipped {counted(self._spool.unnamed, 'line')} with no machine's name")

    def _add(self, lines: Lines) -> None:
        with self._interrupts.held():
            self._spool.add(lines)
            if self._is_one_file and lines.place:
                self._place = lines.place

    def _round_if_due(self, workers: Workers, is_quiet: bool) -> None:
        must_keep_up = self._job.data.is_live and self._keeps_states
        is_overdue = must_keep_up and time.monotonic() > self._last_round + _BUSY_SECONDS
        if not (self._spool.machines and (is_quiet or is_overdue)):
            return
        self._keeps_states = True  # for the next round, even with no state file
        takes_turns = self._spool.takes_turns or self._fleet.memory.takes_turns
        # In the middle of a table that is sorted by machine, those still to come would seem silent.
        self._round(workers, is_last=False, judges_silences=takes_turns)
        self._last_round = time.monotonic()

    def _check_output(self, printer: Printer) -> None:
        if printer.failure:
            raise printer.failure
        self._fleet.commands.tell_of_failures()

    def _on_waiting(self, seconds_without_bytes: float) -> None:
        """Hear that a pipe has nothing. Until a machine has a row, any bytes are a sign of life."""
        fleet = self._fleet
        has_rows = any(machine.rows for machine in fleet.machines.values())
        is_dead = has_rows or seconds_without_bytes >= (self._job.stale_after or 0)
        if is_dead and not self._spool.machines and fleet.feed.is_overdue(is_waiting=True):
            fleet.tell_of_dead_feed()

    # A round

    def _round(self, workers: Workers, is_last: bool, judges_silences: bool = True) -> None:
        """The place in a file is saved last, and with it the lines before it that still wait."""
        fleet = self._fleet
        is_growing = self._job.state is not None or not is_last
        options = replace(self._splitter.options, growing=is_growing)
        turns = self._turns(takes_all_that_waits=self._keeps_states and not is_growing)

        left_over: dict[str, tuple[list[Cells], list[Cells]]] = {}
        took_rows: set[str] = set()
        for outcome in fleet.run(turns, options, self._keeps_states, workers):
            name = outcome.machine.name
            left_over[name] = self._lines_to_keep(outcome.machine, outcome.unused_lines)
            if outcome.took_rows:
                took_rows.add(name)

        with self._interrupts.held(), fleet.commands.holding():
            for name, (waiting, latest) in left_over.items():
                fleet.machines[name].waiting = waiting
                fleet.machines[name].latest = latest
            changed = self._judge_silences(took_rows) if judges_silences else []
            fleet.memory.mark_place(self._job.data.paths[0], self._place)
            fleet.memory.layout = self._splitter.layout
            fleet.save([*changed, *(turn.machine for turn in turns)])
            self._spool.clear()
            self._follows_on = True

    def _turns(self, takes_all_that_waits: bool) -> list[Turn]:
        """Choose the machines to run: those with new lines, or with new options."""
        fleet = self._fleet
        with_lines = {name: fleet.machine(name) for name in self._spool.machines}
        changed = {
            name
            for name, machine in with_lines.items()
            if self._follows_on
            or not machine.hashes.of_input  # which spares reading the lines of a new one
            or fleet.is_due(machine, self._inputs(machine))
        }
        turns = []
        for name, machine in fleet.machines.items():
            is_frozen = False
            if name in with_lines:
                # Beside the new lines of others, its lines are new too, though just like its last.
                have_others_changed = any(other != name for other in changed)
                is_frozen = have_others_changed and self._repeats_last_line(machine)
                is_due = name in changed or is_frozen
            elif machine.latest:
                is_due = fleet.is_due(machine, None)
            else:
                continue
            if is_due or takes_all_that_waits:
                is_all_new = is_frozen or self._is_all_new(machine)
                turns.append(Turn(machine, partial(self._inputs, machine), is_all_new))
        return turns

    def _repeats_last_line(self, machine: Machine) -> bool:
        """Whether a machine without times has sent nothing but the last line that it had."""
        is_settled = machine.latest and machine.hashes.of_input and not machine.waiting
        if self._follows_on or machine.attendance.times or not is_settled:
            return False
        has_header = bool(self._splitter.options.header)
        lines = Excerpt.of(self._spool.read(machine.name), has_header).lines
        return set(lines) == set(Excerpt.of(machine.latest, has_header).lines[-1:])

    def _is_all_new(self, machine: Machine) -> bool:
        """Whether a machine's lines surely follow its last, though they may be just like those.

        It has no hash if a run was killed after it had taken its lines, and before the place in the
        table was saved.
        """
        has_only_new_lines = self._spool.has(machine.name) and not machine.waiting
        return self._follows_on and has_only_new_lines and bool(machine.hashes.of_input)

    def _inputs(self, machine: Machine) -> list[CellsInMemory]:
        return [CellsInMemory.of("its lines", self._table_of(machine))]

    def _table_of(self, machine: Machine) -> list[Cells]:
        """Return a machine's table: the lines that waited, and then its new ones."""
        new = self._spool.read(machine.name)
        if not new:  # its last lines again are enough to take in new options
            return machine.waiting or machine.latest
        # Lines that wait for a row come again in a table that is read from its start. Those that
        # wait because of an error may not, as after a rotation.
        has_failed = machine.name in self._failed_before and bool(machine.waiting)
        is_owed = self._follows_on or (has_failed and machine.waiting[-1] not in new)
        waiting = machine.waiting if is_owed else []
        has_that_header = self._splitter.options.header and waiting[:1] == new[:1]
        return waiting + (new[1:] if has_that_header else new)

    def _lines_to_keep(
        self, machine: Machine, unused: int | None
    ) -> tuple[list[Cells], list[Cells]]:
        """Return the `unused` last lines of a machine, which with None is all, and its latest."""
        if not self._keeps_states:
            return [], []
        excerpt = Excerpt.of(self._table_of(machine), bool(self._splitter.options.header))
        latest = excerpt.last(_LATEST_LINES).table
        if unused is not None:
            excerpt = excerpt.last(unused)
        return (excerpt.table if excerpt.lines else []), latest

    def _judge_silences(self, took_rows: set[str]) -> list[Machine]:
        """Tell the fleet what the order of the lines shows, and return the machines to save."""
        fleet = self._fleet
        machines = fleet.machines.values()
        fleet.memory.takes_turns |= self._spool.takes_turns
        self._count_lines_since()
        reporting = {
            machine.name
            for machine in machines
            if self._is_reporting(machine, machine.name in took_rows)
        }
        overdue = {
            machine.name
            for machine in machines
            if fleet.memory.takes_turns and machine.lines_since > SILENT_ROWS * len(machines)
        }
        changed = fleet.judge_silences(reporting, overdue)
        undated = [machine for machine in machines if not machine.attendance.times]
        return changed + undated  # for these, the count of lines must be saved

    def _count_lines_since(self) -> None:
        spool = self._spool
        for name, machine in self._fleet.machines.items():
            if name in spool.last_lines:
                machine.lines_since = spool.count - spool.last_lines[name]
            else:
                machine.lines_since += spool.count - self._lines_judged
        self._lines_judged = spool.count

    def _is_reporting(self, machine: Machine, took_rows: bool) -> bool:
        """Whether the table's last lines show a machine to be alive, whatever its clock says."""
        if took_rows and machine.attendance.set_back:
            return True
        if self._fleet.memory.takes_turns:
            return machine.lines_since < _RECENT_TURNS * len(self._fleet.machines)
        # In a table that is sorted by machine and still grows, the last may be cut short.
        return took_rows and self._keeps_states and machine.lines_since == 0
