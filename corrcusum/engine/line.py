"""Which stages make up the line, in order."""

import numpy as np

from corrcusum.baseline.model import BaselineModel
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.health import Health
from corrcusum.engine.preparing import Scorer, Selector, Whitener
from corrcusum.engine.stage import Stage
from corrcusum.engine.tally import Tally
from corrcusum.engine.watch import Watch
from corrcusum.methods import method_class
from corrcusum.names import Name
from corrcusum.settings import Settings


def assemble(
    settings: Settings, columns: list[Name], baseline: BaselineModel | None, watched: bool = True
) -> list[Stage]:
    """A line that is not `watched` ends at the scores, which is all that `fit-j` needs."""
    n = settings.batch_size
    fit = baseline.batch_fit(n) if baseline else None
    places = baseline.locate(columns, fit.used) if baseline and fit else np.arange(len(columns))
    names = [columns[i] for i in places] if fit else columns
    scorer = Scorer(settings.order, fit, Health(names, not fit, expect_white=watched))
    scoring = [Selector(places, len(columns)), Batcher(n, len(names)), Whitener(n, fit), scorer]
    if not watched:
        return scoring
    method = method_class(settings.method)(settings, len(names), fit and fit.held_out)
    return [*scoring, Watch(method, names), Tally()]
