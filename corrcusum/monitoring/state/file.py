"""`--state`: a detector's saved state, with what is known of the stream that it reads."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from corrcusum.core.errors import InputError
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.storage import FilePath
from corrcusum.core.storage.archive import Tree, open_archive, save_archive
from corrcusum.core.storage.in_memory import FileInMemory
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.state.pipelines import load_pipeline, store_pipeline
from corrcusum.engine.state.schema import STATE_KIND, STATE_VERSION
from corrcusum.monitoring.state.bookmark import Bookmark
from corrcusum.monitoring.state.schema import (
    COMMAND_STATE,
    TRANSLATOR,
    load_bookmark,
    load_layout,
    store_bookmark,
    store_layout,
)
from corrcusum.monitoring.telling.feed import FeedMemory
from corrcusum.monitoring.telling.sentences import Story
from corrcusum.paper.settings import Settings
from corrcusum.reading.table import Layout

_CHANGEABLE = "mfa", "threshold"  # the only settings in which a run may differ from its state


class OutputLine(NamedTuple):
    """One line of output in both its forms, of which either may be empty."""

    text: str
    json: str


class StateFile:
    """The file at `path`, which is read at once if it exists.

    Attributes
    ----------
    saved, layout, bookmark
        The detector, how its stream's files are laid out, and which rows it has taken.
    unsent
        Output that a stalled reader never took.
    undelivered, undelivered_events
        The JSON of the alarms that --on-alarm has yet to take, and of the events for --on-event.
    stories, feed
        What has been told of the incidents that may go on, and when the last row came.
    """

    def __init__(self, path: Path | FileInMemory) -> None:
        self.path = path
        self.saved: Pipeline | None = None
        self.layout: Layout | None = None
        self.bookmark = Bookmark()
        self.unsent: list[OutputLine] = []
        self.undelivered: list[str] = []
        self.undelivered_events: list[str] = []
        self.stories: list[Story] = []
        self.feed = FeedMemory()
        if path.content if isinstance(path, FileInMemory) else path.exists():
            self._read()

    def resume(self, fresh: Pipeline) -> Pipeline:
        """Return the saved pipeline, with the MFA of `fresh`; or `fresh` itself if there is none.

        It is an error if the two are set up differently in any other way.
        """
        if self.saved is None:
            return fresh
        saved = self.saved.setup()
        wanted = fresh.setup()
        check_setup(self.path, saved, wanted, _baseline_differences(self.saved, fresh))
        for key in _CHANGEABLE:
            if saved[key] != wanted[key]:
                was = _spoken_number(saved[key])
                warn(
                    f"--{key} was {was}, and is {_spoken_number(wanted[key])} from here on", CHOICE
                )
                self.saved.set_mfa(wanted["mfa"], wanted["threshold"])
        return fresh if self._is_replayed else self.saved

    def save_as_it_was_read(self) -> None:
        """Save the messages and the feed, beside the detector that was read, or an empty one."""
        self.save(self.saved or Pipeline(Settings()), self.layout)

    def save(self, pipeline: Pipeline, layout: Layout | None) -> None:
        fields = {
            "layout": store_layout(layout) if layout else None,
            "bookmark": store_bookmark(self.bookmark),
            "unsent": self.unsent,
            "undelivered": list(self.undelivered),  # a copy, since a notifier's thread changes it
            "undelivered_events": list(self.undelivered_events),
            "stories": self.stories,
            "feed": self.feed,
        }
        content = store_pipeline(pipeline) | TRANSLATOR.store(COMMAND_STATE, fields)
        save_archive(self.path, STATE_KIND, STATE_VERSION, content)

    @property
    def _is_replayed(self) -> bool:
        """The rows of a stream too short to survey are read again, so they must not count twice."""
        return self.layout is not None and self.layout.unsettled is not None

    def _read(self) -> None:
        with open_archive(self.path, STATE_KIND, STATE_VERSION) as tree:
            self.saved = load_pipeline(tree)
            fields = TRANSLATOR.load(COMMAND_STATE, tree)
            self.unsent = [_output_line(line) for line in fields["unsent"]]
            self.undelivered = fields["undelivered"]
            self.undelivered_events = fields["undelivered_events"]
            self.stories = fields["stories"]
            self.feed = fields["feed"] or FeedMemory(last_label=self.saved.last_label)
            if fields["layout"] is not None:
                self.layout = load_layout(fields["layout"])
            elif fields["feed"] and not self.saved.columns:  # no run has yet been able to read
                self.saved = None
            if fields["bookmark"] is not None and not self._is_replayed:
                self.bookmark = load_bookmark(fields["bookmark"])


def check_setup(
    path: FilePath | None, saved: Tree, wanted: Tree, others: Sequence[str] = ()
) -> None:
    """Refuse a state whose settings are not those wanted, or that differs in `others` too."""
    differences = [
        f"--{key.replace('_', '-')} was {saved[key] or 'not given'}, and is now "
        f"{wanted[key] or 'not given'}"
        for key in saved
        if saved[key] != wanted[key] and key not in _CHANGEABLE
    ]
    differences += others
    if differences:
        raise InputError(
            f"{path}: the settings differ from those saved: {'; '.join(differences)}. "
            "Use the same ones, or a new state file"
        )


def _baseline_differences(saved: Pipeline, fresh: Pipeline) -> list[str]:
    if saved.baseline and fresh.baseline:
        is_same = saved.baseline.fingerprint == fresh.baseline.fingerprint
        return [] if is_same else ["the baseline was learned from other rows"]
    if (saved.baseline or fresh.baseline) and not saved.baseline_rows:
        return ["--baseline was given in only one of the two runs"]
    return []


def _spoken_number(value: float | None) -> str:
    return f"{value:g}" if value else "not given"


def _output_line(stored: str | list[str]) -> OutputLine:
    """Format versions 2 and 3 have only the form that was to be printed."""
    if not isinstance(stored, str):
        return OutputLine(*stored)
    is_json = stored.startswith("{")
    return OutputLine("", stored) if is_json else OutputLine(stored, "")
