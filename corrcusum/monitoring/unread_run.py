"""A run that could not open its input. It takes no row, but it still has things to tell."""

from contextlib import ExitStack
from pathlib import Path

from corrcusum.core import storage
from corrcusum.core.errors import InputError
from corrcusum.monitoring.life_cycle import Ending, Run
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.state.file import StateFile
from corrcusum.monitoring.telling.teller import Audience, Teller


class UnreadRun(Run):
    """Delivers what waits in the state, and raises the alarm if the feed is stale.

    It reads the state afresh, so that nothing which the failed start has changed is saved.
    """

    def __init__(
        self, job: Job, audience: Audience, failure: InputError | OSError, stack: ExitStack
    ) -> None:
        assert isinstance(job.state, Path)
        stack.enter_context(storage.locked(job.state))
        self._job = job
        self._failure = failure
        self._state = StateFile(job.state)
        self._teller = Teller(job, audience, self._state)
        self.commands = self._teller.commands
        stack.callback(self.commands.stop)

    def watch(self) -> None:
        raise self._failure

    def is_worth_finishing(self, ending: Ending) -> bool:
        return True

    def finish(self, ending: Ending | None) -> Ending | None:
        self._teller.resume()
        with self.commands.holding():
            if self._teller.feed.is_overdue(is_waiting=False):
                self._teller.tell_of_silence(self._state.saved)
            if self._job.stale_after is not None:  # a new state must keep when the wait began
                self.save_state()
        return ending

    def save_state(self) -> None:
        self._state.save_as_it_was_read()
