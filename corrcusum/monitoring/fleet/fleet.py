"""The machines of a fleet: handing out their runs, and keeping and telling what comes back."""

import hashlib
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from corrcusum.core.errors import InputError, counted
from corrcusum.core.events import DEALT_WITH, Alarm, Ended, Event
from corrcusum.core.notes import CHOICE, WARNING, Note, warn
from corrcusum.core.storage.in_memory import CellsInMemory
from corrcusum.core.workers import Workers
from corrcusum.engine.marks import IGNORE, NORMAL, REASONS_TO_END
from corrcusum.monitoring.fleet import task
from corrcusum.monitoring.fleet.clocks import offsets_of
from corrcusum.monitoring.fleet.folder import FleetFolder
from corrcusum.monitoring.fleet.machine import Hashes, Machine
from corrcusum.monitoring.fleet.memory import FleetMemory
from corrcusum.monitoring.fleet.schema import store_lines
from corrcusum.monitoring.fleet.silence import News, ReportingTime, Silence, merged
from corrcusum.monitoring.fleet.spool import check_count
from corrcusum.monitoring.fleet.store import Store
from corrcusum.monitoring.fleet.task import Inputs
from corrcusum.monitoring.interrupts import Interrupts
from corrcusum.monitoring.life_cycle import Printer
from corrcusum.monitoring.periods import Period, Spans
from corrcusum.monitoring.progress import progress
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.state.file import check_setup
from corrcusum.monitoring.telling.commands import Commands
from corrcusum.monitoring.telling.feed import Feed
from corrcusum.monitoring.telling.messages import Extra, Origin, extra_of_silence
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import Block, ReadOptions

_SECONDS_BETWEEN_SAVES = 2  # of machines that have had nothing to tell
_MOST_ALIKE = 3  # notes of one wording that are given, before the rest are only counted
_WORDS_COMPARED = 3  # at the start of two notes, to call them alike
_MOST_STRETCHES = 5000  # of reporting, which the state keeps


class FleetListener(Printer, Protocol):
    """Hears all that a fleet's run has to say."""

    def event(self, event: Event, extra: Extra, row_seconds: float | None) -> None:
        """`extra` has the name of its `machine`, which is None for the whole feed."""

    def summary(self, summary: dict[str, Any], machines: Sequence[Machine]) -> None: ...


class Turn(NamedTuple):
    """A machine that is to run. Its input is read only then, so that few are in memory at once."""

    machine: Machine
    read: Callable[[], Inputs]
    is_all_new: bool = False  # whether it is known to have had none of these rows


class Outcome(NamedTuple):
    """What came of a turn."""

    machine: Machine
    took_rows: bool
    unused_lines: int | None  # at the end of its input; None if the run failed and used none


class _NoteFilter:
    """Passes on the machines' notes, but only a few of each kind: most have the same to say."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._wordings = Counter[str]()

    @property
    def withheld(self) -> int:
        return sum(max(count - _MOST_ALIKE, 0) for count in self._wordings.values())

    def pass_on(self, machine: str, note: Note) -> None:
        # The same warning is news of each machine. The same choice is news only once.
        identity = f"{machine} {note.text}" if note.kind == WARNING else note.text
        if identity in self._seen:
            return
        self._seen.add(identity)
        wording = " ".join(re.findall(r"[a-z]+", note.text)[:_WORDS_COMPARED])
        self._wordings[wording] += 1
        if self._wordings[wording] <= _MOST_ALIKE:
            warn(f"{machine}: {note.text}", note.kind)


class Fleet:
    """A machine's alarms are printed before its state is saved, so a kill can only repeat them."""

    def __init__(
        self,
        job: Job,
        by: str,
        listener: FleetListener,
        store: Store,
        folder: FleetFolder | None,
        interrupts: Interrupts,
    ) -> None:
        self._job = job
        self._listener = listener
        self._store = store
        self._folder = folder
        self._interrupts = interrupts
        self._notes = _NoteFilter()
        self._last_save = time.monotonic()
        self.failed: dict[str, str] = {}  # the error of each machine whose last turn had one
        self.shared_error = ""  # with which every one of several runs failed, in the last round

        setup = asdict(job.settings) | {"by": by, "baseline_rows": job.data.baseline_rows}
        memory, self.machines = store.load()
        self.memory = memory or FleetMemory(setup)
        check_setup(job.state, self.memory.setup, setup)
        self._has_run_before = bool(self.machines)

        owed = self.memory.unsent
        self.memory.unsent = listener.unsent
        for line in owed:
            listener.send(line)
        self.commands = Commands()
        self.commands.start(
            job.on_alarm, self.memory.undelivered, job.on_event, self.memory.undelivered_events
        )
        self._origin = job.origin or Origin.of(job.data.paths, job.state)
        self.feed = Feed(self.memory.feed, job.stale_after, self._origin)
        self._newest_time = max(map(_last_time, self.machines.values()), default=-np.inf)

    def machine(self, name: str) -> Machine:
        """Return the machine of that name, which joins the fleet if it is new."""
        if name not in self.machines:
            self.machines[name] = Machine(name)
            check_count(len(self.machines))
            if self._has_run_before:
                warn(f"{name} is a new machine, and learns what is normal for it", CHOICE)
        return self.machines[name]

    def is_due(self, machine: Machine, inputs: Inputs | None) -> bool:
        """Whether its input, if it has any, or its options are not those of its last good run."""
        if inputs is not None and (machine.error or _hash(inputs) != machine.hashes.of_input):
            return True
        if machine.error and machine.waiting:
            return True
        return self._options_hash(machine) != machine.hashes.of_options

    def run(
        self, turns: list[Turn], options: ReadOptions, keeps_states: bool, workers: Workers
    ) -> Iterator[Outcome]:
        """Run the machines on the workers, and take in their results in the order given."""
        input_hashes: list[str] = []

        def tasks() -> Iterator[tuple[task.Task]]:
            for machine, read, is_all_new in turns:
                inputs = read()
                input_hashes.append(_hash(inputs))
                if workers.are_remote:
                    inputs = [_portable(given) for given in inputs]
                state = self._store.state(machine.name) if keeps_states else None
                folder = self._folder.for_run(machine, workers.are_remote) if self._folder else None
                job = self._job_of(machine, replace(options, all_new=is_all_new))
                has_new_options = self._options_hash(machine) != machine.hashes.of_options
                yield (task.Task(job, inputs, state, folder, has_new_options),)

        errors = []
        with progress("machines", len(turns)) as count_machines:
            for number, result in enumerate(workers.in_order(task.run, tasks())):
                outcome = self._take(turns[number].machine, result, input_hashes[number])
                errors.append(result.error)
                count_machines(1)
                yield outcome
        are_all_alike = len(errors) > 1 and len(set(errors)) == 1
        self.shared_error = errors[0] if are_all_alike else ""
        self._has_run_before = True

    def judge_silences(self, reporting: set[str], overdue: set[str]) -> list[Machine]:
        """Tell of silences that have begun or ended, and return the machines that changed.

        Those named in `reporting` are not silent now, whatever their times. Those in `overdue`
        are, if their rows have no times.
        """
        attendances = [machine.attendance for machine in self.machines.values()]
        offsets = offsets_of(attendances)
        new = [each for one, offset in zip(attendances, offsets) for each in one.reported(offset)]
        stretches = merged(self.memory.heard + new)
        self.memory.heard = stretches[-_MOST_STRETCHES:]
        reporting_time = ReportingTime(stretches)
        changed = []
        for (name, machine), offset in zip(self.machines.items(), offsets):
            attendance = machine.attendance
            unjudged = len(attendance.silences)
            has_reported = bool(attendance.new_stretches)
            is_excused = partial(self._is_excused, machine)
            is_dealt_with = partial(self._is_dealt_with, machine)
            news = attendance.judge(
                reporting_time, offset, is_excused, is_dealt_with, name in reporting
            )
            if name in overdue:
                news += attendance.give_up_waiting()
            news += attendance.close_if(partial(self._reason_to_close, machine))
            for item in news:
                self._tell_of_silence(machine, item)
            if news or has_reported or len(attendance.silences) != unjudged:
                changed.append(machine)
        return changed

    def tell_of_dead_feed(self) -> None:
        """Raise the alarm of a fleet in which no machine has had a new row for too long."""
        rows = sum(machine.rows for machine in self.machines.values())
        alarm, extra = self.feed.raise_alarm(rows, rows // self._job.settings.batch_size, None)
        with self._interrupts.held(), self.commands.holding():
            self._tell(None, alarm, extra)
            self.save()

    def save(self, machines: Sequence[Machine] = ()) -> None:
        """Save the fleet's own memory, and what it knows of these machines."""
        self._store.save(self.memory, machines)
        self._last_save = time.monotonic()

    def give_last_notes(self) -> None:
        if self._notes.withheld:
            more = counted(self._notes.withheld, "more note")
            where = "each machine's page has its own" if self._folder else "--out keeps them all"
            warn(f"{more} like those, on other machines; {where}", CHOICE)
        for line in self._job.data.known or ():
            if line.machine and line.machine not in self.machines:
                warn(f"{line.source}: there is no machine '{line.machine}'")

    def _take(self, machine: Machine, result: task.Result, input_hash: str) -> Outcome:
        """Record, tell and save what one machine's run has found."""
        rows_before = machine.rows
        with self._interrupts.held(), self.commands.holding():
            self._record(machine, result)
            if machine.rows > rows_before:
                self._note_arrival(machine, machine.rows - rows_before, result.labels)
            self._tell_all(machine, result)
            # It is saved with no hashes, so that it runs again if the round is never completed.
            machine.hashes = Hashes()
            self._store.note(machine, result.state)
            if result.events or time.monotonic() > self._last_save + _SECONDS_BETWEEN_SAVES:
                self.save()
            machine.hashes = Hashes(input_hash, self._options_hash(machine))
        took_rows = machine.rows > rows_before
        has_failed = result.error and not took_rows
        return Outcome(machine, took_rows, None if has_failed else result.unused)

    def _record(self, machine: Machine, result: task.Result) -> None:
        if self._folder and result.totals:
            self._folder.take(machine, result.folder)
        machine.totals = result.totals or machine.totals
        machine.error = result.error
        self.failed.pop(machine.name, None)
        if result.error:
            self.failed[machine.name] = result.error
        if result.labels and result.totals:
            times = np.concatenate(result.times)
            machine.attendance.take(times, result.labels, machine.rows)

    def _tell_all(self, machine: Machine, result: task.Result) -> None:
        for note in result.notes:
            self._notes.pass_on(machine.name, note)
        if result.error:
            self._notes.pass_on(machine.name, Note(WARNING, f"not watched: {result.error}", ""))
        for event, extra in result.events:
            self._tell(machine, event, extra)

    def _note_arrival(self, machine: Machine, count: int, labels: list[str | None]) -> None:
        is_newest = _last_time(machine) >= self._newest_time
        self._newest_time = max(self._newest_time, _last_time(machine))
        last_label = labels[-1] if is_newest else self.memory.feed.last_label
        news = self.feed.take(count, labels[-count:][0], last_label)
        if news:
            self._tell(None, *news)

    def _tell_of_silence(self, machine: Machine, news: News) -> None:
        silence = news.silence
        event: Alarm | Ended
        if news.is_over:
            event = silence.ended(news.reason)
        else:
            machine.silence_alarms += 1
            threshold = machine.summary.get("threshold") or 0.0
            event = silence.alarm(news.seconds, self._job.settings.batch_size, threshold)
        origin = self._origin._replace(machine=machine.name)
        self._tell(machine, event, extra_of_silence(origin, event, silence.label))

    def _tell(self, machine: Machine | None, event: Event, extra: Extra) -> None:
        extra = extra | {"machine": machine.name if machine else None}
        self._listener.event(event, extra, machine.totals.get("row_seconds") if machine else None)
        self.commands.add(event, extra)

    def _job_of(self, machine: Machine, options: ReadOptions) -> Job:
        """Return the job of one machine, still without its paths."""
        known = self._job.data.known
        if known:
            known = tuple(line for line in known if line.machine in ("", machine.name))
        data = replace(self._job.data, paths=(), options=options, known=known, machine=machine.name)
        return replace(
            self._job,
            data=data,
            state=None,
            on_alarm=None,
            on_event=None,
            stale_after=None,
            origin=self._origin._replace(machine=machine.name),
        )

    def _options_hash(self, machine: Machine) -> str:
        job = self._job_of(machine, self._job.data.options)
        known = [line._replace(source="") for line in job.data.known or ()]
        return _hash([repr((job.settings, job.mfa_seconds, job.out, known)).encode()])

    def _is_excused(self, machine: Machine, time: float) -> bool:
        """Whether `--ignore` or `--known` says that a machine may be silent at that time."""
        data = self._job_of(machine, self._job.data.options).data
        excuses = [line for line in data.known or () if line.verdict in (NORMAL, IGNORE)]
        periods = [*data.ignore, *excuses]
        return self._covers(periods, machine.attendance.silences[0].label, time, row=None)

    def _is_dealt_with(self, machine: Machine, silence: Silence) -> bool:
        return silence.told and self._reason_to_close(machine, silence) == DEALT_WITH

    def _reason_to_close(self, machine: Machine, silence: Silence) -> str:
        """Return the reason, if a line of `--known` on the last row before a silence gives one."""
        known = self._job_of(machine, self._job.data.options).data.known or ()
        for verdict, reason in REASONS_TO_END.items():
            periods = [line for line in known if line.verdict == verdict and not line.is_daily]
            if self._covers(periods, silence.label, silence.start, silence.row):
                return reason
        return ""

    def _covers(
        self, periods: list[Period], label: str | None, time: float, row: int | None
    ) -> bool:
        """Whether a moment is in any of the periods, whose dates are written as `label` is."""
        if not periods:
            return False
        clock = TimeReader([label], "", self._job.data.options.day_first)
        moment = Block(np.empty((1, 0)), None, np.array([time]))
        try:
            is_inside = Spans(periods, clock).among(moment, row)
        except InputError:  # the machine's own run tells of a bad period
            return False
        return is_inside is not None and bool(is_inside[0])


def _last_time(machine: Machine) -> float:
    return machine.attendance.times[-1] if machine.attendance.times else -np.inf


def _portable(given: str | bytes) -> str | bytes:
    """Return an input as a worker with no shared disk can take it."""
    return given if isinstance(given, CellsInMemory | bytes) else Path(given).read_bytes()


def _hash(inputs: Inputs) -> str:
    """A file goes by its size and its time of change, so that it need not be read."""
    digest = hashlib.blake2b(digest_size=16)
    for given in inputs:
        if isinstance(given, CellsInMemory):
            digest.update(store_lines(given.content).encode(errors="replace"))
        elif isinstance(given, bytes):
            digest.update(given)
        else:
            status = Path(given).stat()
            digest.update(f"{given!r} {status.st_size} {status.st_mtime_ns}".encode())
    return digest.hexdigest()
