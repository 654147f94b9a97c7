"""The machines of a fleet: handing out their runs, and keeping and telling what comes back."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from corrcusum.core.errors import InputError, counted
from corrcusum.core.events import Alarm, Event
from corrcusum.core.notes import CHOICE, WARNING, Note, warn
from corrcusum.core.workers import Workers
from corrcusum.engine.marks import FAULT
from corrcusum.monitoring.delivery import Courier
from corrcusum.monitoring.fleet import task
from corrcusum.monitoring.fleet.folder import FleetFolder
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.fleet.silence import merged, seconds_heard
from corrcusum.monitoring.fleet.spool import check_count
from corrcusum.monitoring.fleet.store import FLEET, Store
from corrcusum.monitoring.interrupts import Interrupts
from corrcusum.monitoring.periods import Spans
from corrcusum.monitoring.progress import progress
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.state.file import OutputLine, check_setup
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import Block, ReadOptions

Inputs = Sequence[str | bytes]

_ALIKE = 3  # notes of one wording that are given, before the rest are only counted
_MOST_STRETCHES = 5000


class Report(Protocol):
    unsent: list[OutputLine]
    failure: OSError | None

    def send(self, line: OutputLine) -> None: ...

    def event(self, event: Event, machine: str, row_seconds: float | None) -> None: ...

    def summary(self, summary: dict[str, Any], machines: Sequence[Machine]) -> None: ...


class Fleet:
    """A machine's alarms are told before its state is saved, so a kill can only repeat them."""

    def __init__(
        self,
        job: Job,
        by: str,
        report: Report,
        store: Store,
        folder: FleetFolder | None,
        interrupts: Interrupts,
    ) -> None:
        self._job, self._report, self._store, self._folder = job, report, store, folder
        self._interrupts, about = interrupts, store.about()
        setup = asdict(job.settings) | {"by": by, "baseline_rows": job.data.baseline_rows}
        fresh = {"setup": setup, "unsent": [], "undelivered": [], "heard": [], "files": {}}
        self.kept: dict[str, Any] = about.pop(FLEET, fresh)
        check_setup(job.state, self.kept["setup"], setup)
        self.machines = {name: Machine.from_json(fields) for name, fields in about.items()}
        self.failures: list[str] = []  # of the last round, if every run in it failed
        self._wordings, self._texts = Counter[str](), set[str]()
        self._is_old = bool(self.machines)
        unsent, self.kept["unsent"] = self.kept["unsent"], report.unsent
        for text, data in unsent:
            report.send((text, data))
        self.courier = Courier(job.on_alarm, self.kept["undelivered"]) if job.on_alarm else None

    def machine(self, name: str) -> Machine:
        if name not in self.machines:
            self.machines[name] = Machine(name)
            check_count(len(self.machines))
            if self._is_old:
                warn(f"{name} is a new machine, and learns what is normal for it", CHOICE)
        return self.machines[name]

    def is_due(self, machine: Machine, inputs: Inputs | None) -> bool:
        """Whether its input, if it has any, or its options are not those of its last run."""
        same = inputs is None or _hash(inputs) == machine.given[0]
        return (
            bool(machine.error and inputs) or not same or self._options(machine) != machine.given[1]
        )

    def run(
        self,
        work: list[tuple[Machine, Callable[[], Inputs]]],
        options: ReadOptions,
        keeps_states: bool,
        workers: Workers,
    ) -> Iterator[tuple[Machine, task.Result, bool]]:
        """Each machine's run, in that order, and whether it took new rows."""
        hashes: list[str] = []

        def tasks() -> Iterator[tuple[task.Task]]:
            for machine, read in work:
                hashes.append(_hash(inputs := read()))
                if workers.are_remote:
                    inputs = [Path(x).read_bytes() if isinstance(x, str) else x for x in inputs]
                state = self._store.state(machine.name) if keeps_states else None
                folder = self._folder.packed(machine) if self._folder else None
                yield (task.Task(self._job_of(machine, options), inputs, state, folder),)

        errors = []
        with progress("machines", len(work)) as count:
            for k, result in enumerate(workers.in_order(task.run, tasks())):
                machine, rows = work[k][0], work[k][0].rows
                with self._interrupts.held():
                    machine.given = ["", ""]  # until the whole round has been saved
                    self._take(machine, result)
                    machine.given = [hashes[k], self._options(machine)]
                errors.append(result.error)
                count(1)
                yield machine, result, machine.rows > rows
        self.failures, self._is_old = errors * all(errors), True

    def listen(self, reporting: set[str], overdue: Callable[[Machine], bool]) -> list[Machine]:
        """Tell of silences, but for those now `reporting`. Returns the machines that changed.

        A machine whose rows have no dates is silent if it is `overdue`.
        """
        self.kept["heard"] = merged(self.kept["heard"])
        heard, changed = seconds_heard(self.kept["heard"]), []
        self.kept["heard"] = self.kept["heard"][-_MOST_STRETCHES:]
        for name, machine in self.machines.items():
            pulse, count = machine.pulse, len(machine.pulse.silences)
            news = list(pulse.judge(heard, self._excuses(machine), name not in reporting))
            news += [
                (pulse.tell(silence), 0.0)
                for silence in pulse.silences
                if np.isnan(silence.start) and not silence.told and overdue(machine)
            ]
            threshold, n = machine.summary.get("threshold") or 0.0, self._job.settings.batch_size
            for silence, seconds in news:
                machine.silences += seconds is not None
                is_over = seconds is None
                self._tell(
                    machine, silence.ended() if is_over else silence.alarm(seconds, n, threshold)
                )
            changed += [machine] * (bool(news) or len(pulse.silences) != count)
        return changed

    def save(
        self, machines: Sequence[Machine] = (), states: dict[str, bytes] | None = None
    ) -> None:
        own = self.kept | {"undelivered": list(self.kept["undelivered"])}
        self._store.save({FLEET: own} | {x.name: x.to_json() for x in machines}, states or {})

    def tell_of_the_rest(self) -> None:
        if more := sum(max(count - _ALIKE, 0) for count in self._wordings.values()):
            where = "each machine's page has its own" if self._folder else "--out keeps them all"
            warn(f"{counted(more, 'more note')} like those, on other machines; {where}", CHOICE)
        for line in self._job.data.known or ():
            if line.machine and line.machine not in self.machines:
                warn(f"{line.source}: there is no machine '{line.machine}'")

    def _take(self, machine: Machine, result: task.Result) -> None:
        if self._folder and result.folder:
            self._folder.unpack(machine, result.folder, machine.rows)
        machine.totals, machine.error = result.totals or machine.totals, result.error
        if result.labels and result.totals:
            times = np.concatenate(result.times)
            stretches = machine.pulse.take(times, result.labels, machine.rows)
            self.kept["heard"] = merged(self.kept["heard"] + stretches)
        for note in result.notes:
            self._pass_on(machine, note)
        if result.error:
            self._pass_on(machine, Note(WARNING, f"not watched: {result.error}", ""))
        for event in result.events:
            self._tell(machine, event)
        self.save([machine], {machine.name: result.state} if result.state else {})

    def _tell(self, machine: Machine, event: Event) -> None:
        self._report.event(event, machine.name, machine.totals.get("row_seconds"))
        if self.courier and isinstance(event, Alarm):
            self.courier.add(json.dumps(event.to_dict() | {"machine": machine.name}))

    def _pass_on(self, machine: Machine, note: Note) -> None:
        """Most machines have much the same to say."""
        said = note.text if note.kind != WARNING else f"{machine.name} {note.text}"
        wording = " ".join(re.findall(r"[a-z]+", note.text)[:3])
        if said not in self._texts:
            self._texts.add(said)
            self._wordings[wording] += 1
            if self._wordings[wording] <= _ALIKE:
                warn(f"{machine.name}: {note.text}", note.kind)

    def _job_of(self, machine: Machine, options: ReadOptions) -> Job:
        data, known = self._job.data, self._job.data.known
        own = known and tuple(line for line in known if line.machine in ("", machine.name))
        data = replace(data, paths=(), options=options, known=own, machine=machine.name)
        return replace(self._job, data=data, on_alarm=None, state=None)

    def _options(self, machine: Machine) -> str:
        job = self._job_of(machine, self._job.data.options)
        known = [line._replace(source="") for line in job.data.known or ()]
        return _hash([repr((job.settings, job.mfa_seconds, job.out, known)).encode()])

    def _excuses(self, machine: Machine) -> Callable[[float], bool]:
        def is_excused(time: float) -> bool:
            data = self._job_of(machine, self._job.data.options).data
            periods = [*data.ignore, *(x for x in data.known or () if x.verdict != FAULT)]
            clock = TimeReader([machine.pulse.silences[0].label], "", data.options.day_first)
            try:
                found = Spans(periods, clock).among(
                    Block(np.empty((1, 0)), None, np.array([time])), None
                )
            except InputError:  # of which its own run tells
                return False
            return found is not None and bool(found[0])

        return is_excused


def _hash(inputs: Inputs) -> str:
    """A file goes by its size and its time of change, so that it need not be read."""
    digest = hashlib.blake2b(digest_size=16)
    for given in inputs:
        about = Path(given).stat() if isinstance(given, str) else None
        marks = f"{given!r} {about.st_size} {about.st_mtime_ns}".encode() if about else given
        digest.update(marks if isinstance(marks, bytes) else b"")
    return digest.hexdigest()
