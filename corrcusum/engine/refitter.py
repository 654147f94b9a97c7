"""How the baseline of a batch method follows the stream: it is refitted to the latest rows."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.errors import InputError
from corrcusum.core.notes import hushed
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.adapting import LAGS
from corrcusum.engine.batch_watch import Watch
from corrcusum.engine.preparing import BatchScorer, Whitener
from corrcusum.engine.stage import Findings, Stage
from corrcusum.paper.baseline.batch_fit import BatchFit


class Refitter(Stage):
    """Hands each new fit to the stages that use it. Blocks pass through it untouched."""

    key = "Refitter"

    def __init__(self, rows: Floats, whitener: Whitener, scorer: BatchScorer, watch: Watch) -> None:
        self._whitener, self._scorer, self._watch = whitener, scorer, watch
        self._rows, self._fresh, self._most = rows, 0, max(len(rows), 2000)

    def push(self, found: Findings) -> Iterator[Findings]:
        yield found

    def follow(self, rows: Floats, normal: Mask) -> None:
        rows = np.where(normal[:, None], rows, np.nan)
        self._rows = np.vstack([self._rows, rows[LAGS:]])[-self._most :]
        self._fresh += len(rows) - LAGS
        if 4 * self._fresh >= len(self._rows):
            with suppress(InputError):  # the fit in use stays until the rows make a better one
                self._refit()

    def relearn(self, rows: Floats) -> None:
        self._rows = rows
        self._refit()
        self._watch.restart()

    def to_tree(self) -> Tree:
        assert self._whitener.fit
        return {"rows": self._rows, "fresh": self._fresh, "fit": self._whitener.fit.to_tree()}

    def restore(self, tree: Tree) -> None:
        self._rows, self._fresh = tree["rows"], tree["fresh"]
        self._use(BatchFit.from_tree(tree["fit"]))

    def _refit(self) -> None:
        assert self._whitener.fit
        self._fresh = 0
        with hushed():
            self._use(
                self._whitener.fit.refitted(self._rows, self._watch.method.settings.batch_size)
            )

    def _use(self, fit: BatchFit) -> None:
        method = self._watch.method
        with hushed():  # the user has heard of the first fit's
            fit.calibration(method.settings.batch_size, method.settings.order)
        self._whitener.fit = self._scorer.fit = fit
        self._watch.method = type(method)(method.settings, method.p, fit.held_out)
