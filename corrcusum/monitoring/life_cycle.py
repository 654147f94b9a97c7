"""The course of a run, which is the same for one machine and for a fleet.

    watch   take the input until it ends, fails or is interrupted
    finish  save the state and the results, and give the summary; no signal may break in
    notify  give `--on-alarm` and `--on-event` their last chance
    end     raise whatever stopped the run, or say what output is still owed

So however a run ends, what it has found is kept.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

from corrcusum.core.errors import InputError, counted
from corrcusum.core.notes import PROGRESS, warn
from corrcusum.engine.refusals import check_on_data
from corrcusum.monitoring.interrupts import Interrupts
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.monitoring.telling.commands import Commands
from corrcusum.paper.baseline.held_out import check_length

Ending = InputError | KeyboardInterrupt | OSError


class Printer(Protocol):
    """Where a run's lines of output go."""

    unsent: list[OutputLine]  # those that a stalled or a closed reader has not taken
    failure: OSError | None

    def send(self, line: OutputLine) -> None: ...


class Run(ABC):
    """The steps that differ between one machine and a fleet."""

    commands: Commands

    @abstractmethod
    def watch(self) -> None:
        """Take all of the input."""

    @abstractmethod
    def is_worth_finishing(self, ending: Ending) -> bool:
        """Whether to keep what was done before that stopped the watching."""

    @abstractmethod
    def finish(self, ending: Ending | None) -> Ending | None:
        """Save and sum up, and return what the run is to end with, which may be a new failure."""

    @abstractmethod
    def save_state(self) -> None:
        """Save the state once more, with the messages that are still undelivered."""


@contextmanager
def setting_up(job: Job, interrupts: Interrupts | None) -> Iterator[ExitStack]:
    """Give a stack for all that a run opens. With `interrupts`, signals are its own meanwhile."""
    # Bad settings are refused before a live stream is waited for.
    check_on_data(job.settings, job.data.has_baseline)
    if job.data.baseline_rows:
        check_length(job.data.baseline_rows, job.settings.batch_size)
    with ExitStack() as stack:
        if interrupts:
            stack.enter_context(interrupts.handled())
        yield stack


def carry_out(run: Run, printer: Printer, interrupts: Interrupts, has_state: bool) -> None:
    """Take a run that has been set up through the rest of its life."""
    try:
        ending = _watch(run)
        with interrupts.held():
            ending = run.finish(ending)
        _notify(run, interrupts, has_state, wait=not isinstance(ending, KeyboardInterrupt))
    finally:
        run.commands.stop()
    if ending and not (has_state and ending is printer.failure):
        raise ending
    if printer.failure:
        _tell_of_unsent(printer.failure, has_state, stopped=ending is not None)


def _watch(run: Run) -> Ending | None:
    try:
        run.watch()
    except (InputError, KeyboardInterrupt, OSError) as ending:
        if not run.is_worth_finishing(ending):
            raise
        return ending
    return None


def _notify(run: Run, interrupts: Interrupts, has_state: bool, wait: bool) -> None:
    commands = run.commands
    if not commands.notifiers:
        return
    try:
        if wait:
            commands.finish()
    finally:
        with interrupts.held():
            commands.stop()
            if commands.added:
                run.save_state()
    message = ", and ".join(
        f"{each.purpose.flag} has not taken {counted(len(each.waiting), each.purpose.noun)}"
        for each in commands.notifiers
        if each.waiting
    )
    if not message:
        return
    if wait and not has_state:
        raise InputError(f"{message}; with --state, the next run would try again")
    message += "; the next run with the same --state tries again"
    if wait and any(each.waiting and each.was_behind for each in commands.notifiers):
        raise InputError(f"{message}. The last run could not deliver everything either")
    warn(message, PROGRESS)


def _tell_of_unsent(failure: OSError, has_state: bool, stopped: bool) -> None:
    """A reader that only closed its pipe, as `head` does, is no error if a state keeps the rest."""
    if not has_state:
        raise failure
    message = f"standard output: {failure.strerror}; the state keeps the alarms for the next run"
    if stopped or not isinstance(failure, BrokenPipeError):
        raise InputError(message)
    warn(message, PROGRESS)
