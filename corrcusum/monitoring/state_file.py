"""`--state`: a detector's saved state, with the layout of the stream that it reads."""

import time
from dataclasses import asdict
from pathlib import Path

from corrcusum import storage
from corrcusum.engine.pipeline import FORMAT_VERSION, KIND, Pipeline
from corrcusum.errors import InputError
from corrcusum.reading.table import Layout

_SAVE_SECONDS = 1.0


class StateFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.layout: Layout | None = None
        self._saved: Pipeline | None = None
        self._saved_rows, self._due = -1, 0.0
        if path.exists():
            with storage.open_archive(path, KIND, FORMAT_VERSION) as tree:
                self._saved = Pipeline.from_tree(tree)
                self.layout = Layout(**tree["layout"]) if "layout" in tree else None

    def resume(self, fresh: Pipeline) -> Pipeline:
        """The saved pipeline, if there is one and it is set up as `fresh` is."""
        if self._saved is None:
            return fresh
        saved, wanted = self._saved.setup(), fresh.setup()
        changes = [
            f"--{key.replace('_', '-')} was {saved[key] or 'not given'}, and is now "
            f"{wanted[key] or 'not given'}"
            for key in saved
            if saved[key] != wanted[key]
        ]
        if (self._saved.baseline is None) != (fresh.baseline is None) and not saved[
            "baseline_rows"
        ]:
            changes.append("--baseline was given in only one of the two runs")
        elif fresh.baseline and self._saved.baseline:
            same = fresh.baseline.fingerprint == self._saved.baseline.fingerprint
            changes += [] if same else ["the baseline was learned from other rows"]
        if changes:
            raise InputError(
                f"{self.path}: the settings differ from those saved: {'; '.join(changes)}. "
                "Use the same ones, or a new state file"
            )
        # The rows of a stream too short to survey are read again, so they must not count twice.
        return fresh if self.layout and self.layout.unsettled is not None else self._saved

    def save(self, pipeline: Pipeline, layout: Layout) -> None:
        began = time.monotonic()
        tree = pipeline.to_tree() | {"layout": asdict(layout)}
        storage.save_archive(self.path, KIND, FORMAT_VERSION, tree)
        now = time.monotonic()
        # A large state is saved less often, so that saving takes at most a tenth of the time.
        self._saved_rows, self._due = pipeline.rows, now + max(_SAVE_SECONDS, 10 * (now - began))

    def save_if_due(self, pipeline: Pipeline, layout: Layout) -> None:
        if pipeline.rows != self._saved_rows and time.monotonic() >= self._due:
            self.save(pipeline, layout)
