"""`--state`: a detector's saved state, with what is known of the stream that it reads."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from corrcusum.core.errors import InputError
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.storage.archive import Tree, open_archive, save_archive
from corrcusum.engine.pipeline import FORMAT_VERSION, KIND, Pipeline
from corrcusum.monitoring.state.bookmark import Bookmark
from corrcusum.reading.table import Layout

_FREE = "mfa", "threshold"  # the settings that a running state can change

Line = tuple[str, str]  # of output, as text and as JSON; either may be empty


class StateFile:
    def __init__(self, path: Path) -> None:
        self.path, self.bookmark = path, Bookmark()
        self.layout: Layout | None = None
        self.saved: Pipeline | None = None
        self.unsent: list[Line] = []  # that a stalled reader never took
        self.undelivered: list[str] = []  # the JSON of alarms that --on-alarm has yet to take
        if not path.exists():
            return
        with open_archive(path, KIND, FORMAT_VERSION) as tree:
            self.saved = Pipeline.from_tree(tree)
            self.layout = _layout(tree["layout"]) if "layout" in tree else None
            self.unsent = list(map(_line, tree.get("unsent", [])))
            self.undelivered = tree.get("undelivered", [])
            if "bookmark" in tree and not self._is_replayed:
                self.bookmark.restore(tree["bookmark"])

    @property
    def _is_replayed(self) -> bool:
        """The rows of a stream too short to survey are read again, so they must not count twice."""
        return self.layout is not None and self.layout.unsettled is not None

    def resume(self, fresh: Pipeline) -> Pipeline:
        """The saved pipeline, if there is one and it is set up as `fresh` is. It takes that MFA."""
        if self.saved is None:
            return fresh
        saved, wanted = self.saved.setup(), fresh.setup()
        changes = []
        if (self.saved.baseline is None) != (fresh.baseline is None) and not saved["baseline_rows"]:
            changes.append("--baseline was given in only one of the two runs")
        elif fresh.baseline and self.saved.baseline:
            same = fresh.baseline.fingerprint == self.saved.baseline.fingerprint
            changes += [] if same else ["the baseline was learned from other rows"]
        check_setup(self.path, saved, wanted, changes)
        for key in _FREE:
            if saved[key] != wanted[key]:
                was, now = (f"{x[key]:g}" if x[key] else "not given" for x in (saved, wanted))
                warn(f"--{key} was {was}, and is {now} from here on", CHOICE)
                self.saved.set_mfa(wanted["mfa"], wanted["threshold"])
        return fresh if self._is_replayed else self.saved

    def save(self, pipeline: Pipeline, layout: Layout) -> None:
        own = {"layout": asdict(layout), "bookmark": self.bookmark.to_tree(), "unsent": self.unsent}
        own["undelivered"] = list(self.undelivered)
        save_archive(self.path, KIND, FORMAT_VERSION, pipeline.to_tree() | own)


def check_setup(path: Path | None, saved: Tree, wanted: Tree, others: Sequence[str] = ()) -> None:
    """Refuse a state whose settings are not those wanted, or that differs in `others` too."""
    changes = [
        f"--{key.replace('_', '-')} was {saved[key] or 'not given'}, and is now "
        f"{wanted[key] or 'not given'}"
        for key in saved
        if saved[key] != wanted[key] and key not in _FREE
    ]
    if changes or others:
        raise InputError(
            f"{path}: the settings differ from those saved: {'; '.join([*changes, *others])}. "
            "Use the same ones, or a new state file"
        )


def _line(stored: str | list[str]) -> Line:
    """Format versions 2 and 3 have only the form that was to be printed."""
    if isinstance(stored, str):
        return ("", stored) if stored.startswith("{") else (stored, "")
    return stored[0], stored[1]


def _layout(fields: Tree) -> Layout:
    """Format versions 1 to 3 have only the order of day and month, of how dates were read."""
    fields.setdefault("dates", {"day_first": fields.pop("day_first", None)})
    return Layout(**fields)
