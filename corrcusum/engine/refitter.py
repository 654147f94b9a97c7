"""How the baseline of a batch method follows the stream: it is refitted to the latest rows."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.core.notes import hushed
from corrcusum.engine.batch_watch import BatchWatch
from corrcusum.engine.preparing import BatchScorer, Whitener
from corrcusum.engine.stage import Findings, Stage
from corrcusum.paper.baseline.batch_fit import BatchFit
from corrcusum.paper.methods.given import Given

_FEWEST_KEPT_ROWS = 2000
_FRESH_SHARE = 1 / 4  # of the rows, with which a new fit is due


class Refitter(Stage):
    """Hands each new fit to the stages that use it. Blocks pass through it untouched."""

    def __init__(
        self, rows: Floats, whitener: Whitener, scorer: BatchScorer, watch: BatchWatch
    ) -> None:
        self._whitener = whitener
        self._scorer = scorer
        self._watch = watch
        self._rows = rows
        self._fresh_rows = 0
        self._most_rows = max(len(rows), _FEWEST_KEPT_ROWS)

    @property
    def fit(self) -> BatchFit:
        """The fit in use. Setting it gives it to all three stages."""
        assert self._whitener.fit
        return self._whitener.fit

    @fit.setter
    def fit(self, fit: BatchFit) -> None:
        method = self._watch.method
        with hushed():  # the user has heard of the first fit's
            fit.calibration(method.settings.batch_size, method.settings.order)
        self._whitener.fit = fit
        self._scorer.fit = fit
        self._watch.method = type(method)(method.settings, method.p, Given(held_out=fit.held_out))

    def push(self, found: Findings) -> Iterator[Findings]:
        yield found

    def follow(self, rows: Floats) -> None:
        """Add normal rows to the baseline, and fit again if enough are new."""
        self._rows = np.vstack([self._rows, rows])[-self._most_rows :]
        self._fresh_rows += len(rows)
        if self._fresh_rows >= _FRESH_SHARE * len(self._rows):
            with suppress(InputError):  # the fit in use stays until the rows make a better one
                self._refit()

    def relearn(self, rows: Floats) -> None:
        """Make these rows the whole baseline, and start the statistic again."""
        self._rows = rows
        self._refit()
        self._watch.restart()

    def _refit(self) -> None:
        self._fresh_rows = 0
        with hushed():
            self.fit = self.fit.refitted(self._rows, self._watch.method.settings.batch_size)
