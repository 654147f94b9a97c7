"""One operating mode: its fit, its scorer, and its control limits."""

from collections.abc import Sequence

import numpy as np

from corrcusum.arrays import Ints, widened
from corrcusum.evidence.control_limits import HISTORY, ControlLimits
from corrcusum.evidence.scorer import Scorer, chunk_size
from corrcusum.model.anchor import Anchor
from corrcusum.model.expected import FOLDS
from corrcusum.model.fit import Fit, Training
from corrcusum.model.regions import Region
from corrcusum.storage.saving import Record, keys

_WIDE = 500  # with more columns, two folds are all that there is time for


class Mode(Record, tag="mode"):
    stored = keys("number scorer limits anchor since fresh last_seen")

    def __init__(self, number: int, p: int) -> None:
        self.number = number
        self.limits: list[ControlLimits] = []
        self.anchor = Anchor()
        # For each column, the first row of its present normal.
        self.since: Ints = np.full(p, -(2**60))
        self.fresh = self.last_seen = 0  # its rows since the last fit, and its latest

    @property
    def fit(self) -> Fit:
        return self.scorer.stream.fit

    @property
    def region(self) -> Region:
        return Region(np.where(self.fit.watched, self.fit.centre, np.nan), self.fit.spread)

    def learn(self, fit: Fit, data: Training, afresh: Sequence[int] | None) -> None:
        """Take the fit, and give the columns that start `afresh` a history: with None, all of them.

        It is of the scores of their rows, as each part of those is held out of the fit in turn.
        """
        p = data.x.shape[1]
        own = data.x if afresh is None else data.x[:, afresh]
        live = np.flatnonzero(~np.isnan(own).all(axis=1))[-HISTORY:]
        folds = 2 if p > _WIDE else FOLDS if afresh is None else 3
        replay = Scorer(fit)
        limits = [ControlLimits(evidence, p) for evidence in replay.evidence]
        never = [np.inf] * len(limits)
        for fold in np.array_split(live, folds) if len(live) >= folds else ():
            rest = data.x.copy()
            rest[fold] = np.nan
            if not np.isnan(rest).all():
                replay.stream.refit(Fit(data._replace(x=rest)))
            starts = np.flatnonzero(data.breaks[fold] | (np.diff(fold, prepend=fold[0]) > 1))
            for part in filter(len, np.split(fold, starts)):
                if data.breaks[part[0]] or part[0] - 1 not in live:
                    replay.stream.restart()
                for first in range(0, len(part), chunk_size(p)):
                    replay.scan(data.x[part[first : first + chunk_size(p)]], limits, never, True)
        for new in limits:
            new.close()
        if afresh is None or not self.limits:
            self.limits, self.scorer = limits, Scorer(fit)
        else:
            for old, new in zip(self.limits, limits) if afresh or p > len(self.fit.centre) else ():
                old.replace(new, afresh)
            self.refit(fit)
        self.since, self.fresh = widened(self.since, p, self.since.min()), 0
        self.anchor.extend(fit, data.x)

    def refit(self, fit: Fit) -> None:
        self.scorer.refit(fit)
        self.fresh = 0

    def set_limits(self, period: float) -> None:
        for evidence, limits in zip(self.scorer.evidence, self.limits):
            limits.update(evidence, period)
