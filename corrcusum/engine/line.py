"""Which stages make up the line, in order."""

import numpy as np

from corrcusum import limits
from corrcusum.arrays import Ints
from corrcusum.baseline.model import BaselineModel
from corrcusum.engine.adapting import Adapter, Pacer, pace
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.explainer import Explainer
from corrcusum.engine.health import Health
from corrcusum.engine.preparing import OpeningCheck, Scorer, Selector, Whitener
from corrcusum.engine.refitter import Refitter
from corrcusum.engine.row_watch import RowWatch
from corrcusum.engine.stage import Stage
from corrcusum.engine.tally import Tally
from corrcusum.engine.watch import Watch
from corrcusum.errors import Note, warn
from corrcusum.evidence.learned import LearnedScanner
from corrcusum.evidence.old_baseline import OldBaselineScanner
from corrcusum.evidence.white import WhiteScanner
from corrcusum.methods import method_class
from corrcusum.names import Name
from corrcusum.settings import Settings


def assemble(
    settings: Settings,
    columns: list[Name],
    baseline: BaselineModel | None,
    watched: bool = True,
    fresh: bool = True,
) -> list[Stage]:
    """A line that is not `watched` ends at the scores, which is all that `fit-j` needs.

    One that is not `fresh` is about to be restored, so it learns nothing.
    """
    by_row = method_class(settings.method).by_row
    used: Ints = np.arange(len(columns))
    places = used
    if baseline:
        used = baseline.used(settings.batch_size, by_row)
        places = baseline.locate(columns, used)
    names = [columns[i] for i in places] if baseline else columns
    if baseline and baseline.rows is None and (by_row or settings.adapt):
        warn(
            "this baseline was saved in format version 1, which kept no rows: it cannot follow the "
            "stream, watch the columns that it left out, or see a change in level. Learn it again",
            Note,
        )
    line = [Selector(places, len(columns))]
    if by_row:
        judging = _by_row(settings, names, baseline, used, fresh)
    else:
        judging = _by_batch(settings, names, baseline, used, watched)
    if not watched:
        return [*line, *judging]
    earlier = baseline.rows[:, used] if baseline and baseline.rows is not None else None
    return [
        *line,
        *judging,
        Explainer(names, settings.batch_size, not settings.adapt, earlier),
        Tally(),
    ]


def _by_batch(
    settings: Settings, names: list[Name], baseline: BaselineModel | None, used: Ints, watched: bool
) -> list[Stage]:
    n, p = settings.batch_size, len(names)
    fit = baseline.batch_fit(n) if baseline else None
    whitener = Whitener(n, fit)
    scorer = Scorer(settings.order, fit, Health(names, not fit, expect_white=watched))
    scoring = [Batcher(n, p), whitener, scorer]
    if not watched:
        return scoring
    watch = Watch(method_class(settings.method)(settings, p, fit and fit.held_out), names)
    if not (settings.adapt and baseline and baseline.rows is not None):
        return [*scoring, watch]
    length, refitter = len(baseline.rows), Refitter(baseline.rows[:, used], whitener, scorer, watch)
    adapter = Adapter(refitter, p, length, n, gap=20 * n, fewest=30 * n)
    return [Pacer(pace(length, p, n)), *scoring, watch, refitter, adapter]


def _by_row(
    settings: Settings, names: list[Name], baseline: BaselineModel | None, used: Ints, fresh: bool
) -> list[Stage]:
    n, p = settings.batch_size, len(names)
    threshold = method_class(settings.method)(settings, p).chosen_threshold()
    if p > limits.PAIRS_COLUMNS:
        warn(
            f"with over {limits.PAIRS_COLUMNS:,} columns, the evidence about single pairs is left "
            "out; single columns and widespread change are still watched",
            Note,
        )
    if baseline is None:
        return [OpeningCheck(n, names), RowWatch(WhiteScanner(p, n), threshold, n, names)]
    if baseline.rows is None:
        return [
            RowWatch(OldBaselineScanner(baseline.batch_fit(n), n, threshold), threshold, n, names)
        ]
    scanner = LearnedScanner(p, n, threshold, settings.adapt)
    if fresh:
        scanner.learn(baseline.rows[:, used])
    watch, length = RowWatch(scanner, threshold, n, names), len(baseline.rows)
    if not settings.adapt:
        return [watch]
    return [Pacer(pace(length, p, 10)), watch, Adapter(scanner, p, length, 10, gap=60, fewest=0)]
