"""A run on a fleet, as the steps of `life_cycle`."""

from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from corrcusum.core import storage
from corrcusum.core.errors import InputError, counted, source_name
from corrcusum.core.notes import listening, warn
from corrcusum.core.workers import Workers, start_workers
from corrcusum.monitoring.fleet import totals
from corrcusum.monitoring.fleet.files import by_machine
from corrcusum.monitoring.fleet.fleet import Fleet, FleetListener, Turn
from corrcusum.monitoring.fleet.folder import FleetFolder
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.fleet.spool import Spool
from corrcusum.monitoring.fleet.store import open_store
from corrcusum.monitoring.fleet.table_run import TableWatch
from corrcusum.monitoring.interrupts import Interrupts
from corrcusum.monitoring.keeping import Notes
from corrcusum.monitoring.life_cycle import Ending, Run, carry_out, setting_up
from corrcusum.monitoring.periods import check_readable
from corrcusum.monitoring.report.fleet import write_fleet_report
from corrcusum.monitoring.starting import Job

BY_FILE = "file"


def watch_fleet(
    job: Job, by: str, jobs: int | None, scheduler: str | None, listener: FleetListener
) -> Path | None:
    """Watch each machine that the column `by` names, and return the report's page, if any."""
    interrupts = Interrupts()
    with setting_up(job, interrupts) as stack:
        run = FleetRun(job, by, jobs, scheduler, listener, interrupts, stack)
        carry_out(run, listener, interrupts, has_state=job.state is not None)
        return run.page


class FleetRun(Run):
    """Opens its state and its results folder when it is made."""

    def __init__(
        self,
        job: Job,
        by: str,
        jobs: int | None,
        scheduler: str | None,
        listener: FleetListener,
        interrupts: Interrupts,
        stack: ExitStack,
    ) -> None:
        self._job = job
        self._by = by
        self._jobs = jobs
        self._scheduler = scheduler
        self._listener = listener
        self._interrupts = interrupts
        self._notes = Notes()
        self.page: Path | None = None

        stack.enter_context(listening(self._notes.collect))
        check_readable(job.data.known or ())
        state = Path(job.state) if job.state else None
        if state:
            stack.enter_context(storage.locked(state))
        # With no state file, the machines' states must still last from one round to the next.
        store = stack.enter_context(open_store(state))
        self._folder = FleetFolder(job.out, stack) if job.out else None
        self._fleet = Fleet(job, by, listener, store, self._folder, interrupts)
        self.commands = self._fleet.commands
        stack.callback(self.commands.stop)

    def watch(self) -> None:
        with start_workers(self._jobs, self._scheduler) as workers:
            if self._by == BY_FILE:
                self._watch_files(workers)
            else:
                with closing(Spool()) as spool:
                    table = TableWatch(self._job, self._by, self._fleet, spool, self._interrupts)
                    table.follow(workers, self._listener, draw=self._write_results)

    def is_worth_finishing(self, ending: Ending) -> bool:
        if self._job.tells_without_rows and not isinstance(ending, KeyboardInterrupt):
            return True
        return any(machine.totals for machine in self._fleet.machines.values())

    def finish(self, ending: Ending | None) -> Ending | None:
        self._fleet.give_last_notes()
        has_stopped = isinstance(ending, KeyboardInterrupt)
        if not has_stopped and self._fleet.feed.is_overdue(is_waiting=False):
            self._fleet.tell_of_dead_feed()
        self._fleet.save()
        ending = ending or self._failure()
        complete = ending is None
        self._write_results(complete)
        machines = list(self._fleet.machines.values())
        if machines and not self._listener.failure:
            summary = self._summary(machines, complete)
            with suppress(BrokenPipeError):
                self._listener.summary(summary, totals.ranked(machines))
        return ending

    def save_state(self) -> None:
        self._fleet.save()

    def _watch_files(self, workers: Workers) -> None:
        """Run each machine whose files have changed. One round is enough."""
        job = self._job
        fleet = self._fleet
        files = by_machine(job.data.paths, fleet.memory.files)
        if not files:
            absence = f"{job.data.path}: found no file"
            if not fleet.machines:
                raise InputError(absence)
            warn(f"{absence}, so no machine was watched")
        machines = [fleet.machine(name) for name in files]
        turns = [
            Turn(machine, files[machine.name].copy)
            for machine in machines
            if fleet.is_due(machine, files[machine.name])
        ]
        outcomes = fleet.run(turns, job.data.options, job.state is not None, workers)
        # The times of a machine whose clock was set back would make it seem silent.
        reporting = {
            outcome.machine.name
            for outcome in outcomes
            if outcome.took_rows and outcome.machine.attendance.set_back
        }
        with self._interrupts.held(), fleet.commands.holding():
            changed = fleet.judge_silences(reporting, overdue=set())
            fleet.save([*changed, *(turn.machine for turn in turns)])

    def _summary(self, machines: list[Machine], complete: bool) -> dict[str, Any]:
        return self._fleet.feed.added_to(totals.summary(machines) | {"complete": complete})

    def _failure(self) -> InputError | None:
        """One machine's error stops no other, but a run that has left rows unwatched has failed."""
        machines = list(self._fleet.machines.values())
        source = source_name(self._job.data.path)
        if not machines:
            return InputError(f"{source}: it is empty, or has no rows of numbers")
        if self._fleet.shared_error:
            return InputError(f"{source}: for each machine: {self._fleet.shared_error}")
        if all(machine.error for machine in machines):
            first = machines[0]
            return InputError(f"{source}: no machine was watched; {first.name}: {first.error}")
        if self._fleet.failed:
            name, error = next(iter(self._fleet.failed.items()))
            count = counted(len(self._fleet.failed), "machine")
            return InputError(f"{source}: {count} could not be watched; {name}: {error}")
        return None

    def _write_results(self, complete: bool = False) -> None:
        machines = list(self._fleet.machines.values())
        if not (self._folder and machines):
            return
        job = self._job
        about = {"by": self._by, "summary": self._summary(machines, complete)}
        config = job.data.describe() | job.settings.record() | about | self._notes.record()
        self._folder.write(machines, config, job.settings.batch_size)
        self.page = write_fleet_report(self._folder.path)
