"""A run on a fleet: its input is watched in rounds, of which a file needs only one."""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from corrcusum.auto.conditioning.presence import SILENT_ROWS
from corrcusum.core import storage
from corrcusum.core.errors import InputError, counted, source_name
from corrcusum.core.notes import listening, warn
from corrcusum.core.workers import Workers, start_workers
from corrcusum.engine.pipeline import Pipeline
from corrcusum.monitoring.delivery import tell_of_undelivered
from corrcusum.monitoring.fleet import totals
from corrcusum.monitoring.fleet.files import by_machine
from corrcusum.monitoring.fleet.fleet import Fleet, Inputs, Report
from corrcusum.monitoring.fleet.folder import FleetFolder
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.fleet.splitting import Splitter
from corrcusum.monitoring.fleet.spool import Spool
from corrcusum.monitoring.fleet.store import open_store
from corrcusum.monitoring.interrupts import Interrupts
from corrcusum.monitoring.keeping import Notes, Timer
from corrcusum.monitoring.progress import progress
from corrcusum.monitoring.report.fleet import write_fleet_report
from corrcusum.monitoring.run import tell_of_unsent
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.state.bookmark import digest_at
from corrcusum.reading.table import Layout, Place

BY_FILE = "file"
_LIVE = 1.0  # seconds spent waiting for a pipe, which show that it is live
_BUSY = 10.0  # seconds after which a pipe that never waits gets a round, if there is a state
_LATEST = 20  # lines
_MOST_WAITING = 5_000_000  # characters


def watch_fleet(
    job: Job, by: str, jobs: int | None, scheduler: str | None, report: Report
) -> Path | None:
    """Returns the report's page, if there is one."""
    Pipeline(job.settings, baseline_rows=job.data.baseline_rows)  # which refuses bad settings
    interrupts, notes, ending = Interrupts(), Notes(), None
    with ExitStack() as stack:
        stack.enter_context(interrupts.handled())
        stack.enter_context(listening(notes.collect))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if job.state:
            stack.enter_context(storage.locked(job.state))
        store = stack.enter_context(open_store(job.state or scratch / "state", bool(job.state)))
        folder = FleetFolder(job.out, stack) if job.out else None
        fleet = Fleet(job, by, report, store, folder, interrupts)
        if fleet.courier:
            stack.callback(fleet.courier.stop)

        def write(complete: bool) -> Path | None:
            machines = list(fleet.machines.values())
            if not (folder and machines):
                return None
            about = {"by": by, "summary": totals.summary(machines) | {"complete": complete}}
            config = job.data.describe() | asdict(job.settings) | about | notes.record()
            folder.write(machines, config, job.settings.batch_size)
            return write_fleet_report(folder.path)

        try:
            with start_workers(jobs, scheduler) as workers:
                if by == BY_FILE:
                    _watch_files(job, fleet, workers)
                else:
                    table = _Table(job, by, fleet, Spool(scratch), interrupts)
                    table.follow(workers, report, partial(write, False))
        except (InputError, KeyboardInterrupt, OSError) as error:
            if not any(machine.totals for machine in fleet.machines.values()):
                raise
            ending = error
        with interrupts.held():
            fleet.tell_of_the_rest()
            fleet.save()
            ending = ending or _failure(job, fleet)
            page, machines = write(ending is None), list(fleet.machines.values())
            with suppress(BrokenPipeError):
                if machines and not report.failure:
                    summary = totals.summary(machines) | {"complete": ending is None}
                    report.summary(summary, totals.ranked(machines))
        _deliver(job, fleet, wait=not isinstance(ending, KeyboardInterrupt))
        if ending and not (job.state and ending is report.failure):
            raise ending
        tell_of_unsent(report.failure, job.state is not None, stopped=ending is not None)
        return page


def _failure(job: Job, fleet: Fleet) -> InputError | None:
    """One machine stops no other; but a run in which none can be watched has failed."""
    machines, source = list(fleet.machines.values()), source_name(job.data.path)
    if not machines:
        return InputError(f"{source}: it is empty, or has no rows of numbers")
    errors = [machine.error for machine in machines]
    if len(fleet.failures) > 1 and len(set(fleet.failures)) == 1:
        return InputError(f"{source}: for each machine: {fleet.failures[0]}")
    if all(errors):
        return InputError(f"{source}: no machine was watched; {machines[0].name}: {errors[0]}")
    return None


def _deliver(job: Job, fleet: Fleet, wait: bool) -> None:
    if not fleet.courier:
        return
    try:
        if wait:
            fleet.courier.finish()
    finally:
        fleet.courier.stop()
        fleet.save()
    tell_of_undelivered(len(fleet.kept["undelivered"]), job.state is not None or not wait)


def _watch_files(job: Job, fleet: Fleet, workers: Workers) -> None:
    files = by_machine(job.data.paths, fleet.kept["files"])
    machines = [(fleet.machine(name), paths) for name, paths in files.items()]
    work = [(x, paths.copy) for x, paths in machines if fleet.is_due(x, paths)]
    done = fleet.run(list(work), job.data.options, job.state is not None, workers)
    set_back = {x.name for x, _, took in done if took and x.pulse.set_back}
    fleet.save([*fleet.listen(set_back, lambda _: False), *(machine for machine, _ in work)])


class _Table:
    """A table whose lines name their machines."""

    def __init__(self, job: Job, by: str, fleet: Fleet, spool: Spool, interrupts: Interrupts):
        self._job, self._fleet, self._spool, self._interrupts = job, fleet, spool, interrupts
        layout, place, paths = fleet.kept.get("layout"), fleet.kept.get("place"), job.data.paths
        self._splitter = Splitter(by, job.data.options, layout and Layout(**layout))
        is_same = place and len(paths) == 1 and place[-1] == digest_at(paths[0], place[0])
        self._place = Place(*place[:-1]) if place and is_same else None
        self._goes_on = self._place is not None  # from the lines that the machines had last
        self._keeps_states, self._counted = job.state is not None, 0

    def follow(self, workers: Workers, report: Report, draw: Callable[[], object]) -> None:
        try:
            self._read(workers, report, draw)
        except InputError as error:
            if self._spool.machines and "over the limit" not in str(error):
                self._round(workers, last=True)  # the lines before a bad one are good
            raise
        except KeyboardInterrupt:
            if self._job.data.is_live and self._goes_on:  # its last lines will not come again
                self._round(Workers(None), last=True)
            raise
        self._round(workers, last=True)

    def _read(self, workers: Workers, report: Report, draw: Callable[[], object]) -> None:
        paths, spool, drawing = self._job.data.paths, self._spool, Timer(3)
        waited, idle_since, last_round = 0.0, None, time.monotonic()
        with progress() as count:
            for k, path in enumerate(paths, 1):
                for lines in self._splitter.lines(path, k == len(paths), self._place):
                    now, is_idle = time.monotonic(), not (lines.texts or lines.place)
                    waited += 0 if idle_since is None else now - idle_since
                    with self._interrupts.held():
                        spool.add(lines)
                        self._place = (lines.place or self._place) if len(paths) == 1 else None
                    count(len(lines.texts))
                    is_quiet = is_idle and waited > _LIVE
                    is_busy = self._job.data.is_live and self._keeps_states
                    if spool.machines and (is_quiet or (is_busy and now > last_round + _BUSY)):
                        self._keeps_states = True
                        self._round(workers, last=False, judges=is_quiet or spool.takes_turns)
                        last_round = time.monotonic()
                    if is_quiet:
                        self._tend(report, partial(drawing.run_if_due, spool.count, draw))
                    idle_since = time.monotonic() if is_idle else None
        if spool.unnamed:
            warn(f"skipped {counted(spool.unnamed, 'line')} with no machine's name")

    def _tend(self, report: Report, draw_if_due: Callable[[], None]) -> None:
        if report.failure:
            raise report.failure
        if self._fleet.courier:
            self._fleet.courier.complain()
        draw_if_due()

    def _round(self, workers: Workers, last: bool, judges: bool = True) -> None:
        """The place in a file is saved last, and with it the lines before it that still wait."""
        fleet, spool = self._fleet, self._spool
        options = replace(self._splitter.options, growing=bool(self._job.state) or not last)
        new = {fleet.machine(name).name for name in spool.machines}
        is_end = self._keeps_states and not options.growing  # so what still waits is due
        work: list[tuple[Machine, Callable[[], Inputs]]] = []
        for name, machine in fleet.machines.items():
            inputs = self._inputs(machine) if name in new else None
            is_due = is_end or (inputs and self._goes_on) or fleet.is_due(machine, inputs)
            if is_due and (inputs or machine.latest):
                work.append((machine, partial(self._inputs, machine)))
        waiting, took = {}, set()
        for machine, result, has_rows in fleet.run(work, options, self._keeps_states, workers):
            failed = bool(result.error and not has_rows)
            waiting[machine.name] = self._kept_lines(machine, None if failed else result.unused)
            took |= {machine.name} if has_rows else set()
        with self._interrupts.held():
            for name, (unused, latest) in waiting.items():
                fleet.machines[name].waiting, fleet.machines[name].latest = unused, latest
            changed = self._listen(took) if judges else []
            place, layout, path = self._place, self._splitter.layout, self._job.data.paths[0]
            fleet.kept["place"] = place and [*place, digest_at(path, place.offset)]
            fleet.kept["layout"] = layout and asdict(layout)
            fleet.save([*changed, *(machine for machine, _ in work)])
            spool.clear()
            self._goes_on = True

    def _listen(self, took: set[str]) -> list[Machine]:
        """Where lines take turns, a machine among the last is reporting, whatever its clock."""
        fleet, spool, count = self._fleet, self._spool, len(self._fleet.machines)
        fleet.kept["turns"] = takes_turns = fleet.kept.get("turns") or spool.takes_turns
        for name, machine in fleet.machines.items():
            later = machine.lines + spool.count - self._counted
            last = spool.last_lines.get(name)
            machine.lines = later if last is None else spool.count - last
        self._counted = spool.count
        room = 3 * count if takes_turns else int(self._keeps_states)  # or it may be cut short
        reporting = {
            name
            for name, machine in fleet.machines.items()
            if (machine.lines < room and (takes_turns or name in took))
            or (name in took and machine.pulse.set_back)
        }
        changed = fleet.listen(reporting, lambda x: takes_turns and x.lines > SILENT_ROWS * count)
        return changed + [x for x in fleet.machines.values() if not x.pulse.times]

    def _inputs(self, machine: Machine) -> list[bytes]:
        """With no new lines it gets its last again, which is enough to take in new options."""
        if not (new := self._spool.read(machine.name)):
            return [(machine.waiting or machine.latest).encode()]
        waiting, (header, _, body) = machine.waiting.encode() * self._goes_on, new.partition(b"\n")
        is_repeat = self._splitter.options.header and waiting.startswith(header + b"\n")
        return [waiting + (body if is_repeat else new)]

    def _kept_lines(self, machine: Machine, unused: int | None) -> tuple[str, str]:
        """Those that still wait, which with None is all; and the last few. Each has its header."""
        if not self._keeps_states:
            return "", ""
        lines = self._inputs(machine)[0].decode().split("\n")[:-1]
        # A later header only adds names to the first.
        tops = [k for k, line in enumerate(lines) if f"{line}\t".startswith(f"{lines[0]}\t")]
        top = tops[-1] + 1 if self._splitter.options.header else 0
        header, body = lines[:top][-1:], lines[top:]
        some = body if unused is None else body[len(body) - min(unused, len(body)) :]
        waiting, latest = (
            "".join(f"{x}\n" for x in (*header, *y)) for y in (some, body[-_LATEST:])
        )
        return waiting * (len(some) > 0 and len(waiting) <= _MOST_WAITING), latest
