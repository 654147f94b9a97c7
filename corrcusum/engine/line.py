"""Which stages make up the line, in order."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from corrcusum.auto.conditioning.kinds import GAUGE
from corrcusum.core import limits
from corrcusum.core.arrays import Ints, arranged
from corrcusum.core.errors import InputError
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, PROGRESS, warn
from corrcusum.core.rows import Rows
from corrcusum.engine.adapting import Adapter, Pacer, pace
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.batch_watch import Watch
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.explainer import Explainer
from corrcusum.engine.health import Health
from corrcusum.engine.migration.baseline_1 import OldBaselineWatch
from corrcusum.engine.preparing import BatchScorer, OpeningCheck, Selector, Whitener
from corrcusum.engine.refitter import Refitter
from corrcusum.engine.row_watch import WhiteWatch
from corrcusum.engine.stage import Stage
from corrcusum.engine.tally import Tally
from corrcusum.engine.treating import Treater
from corrcusum.paper.methods import method_class
from corrcusum.paper.settings import Settings

_SLOW = 10_000  # columns


def assemble(
    settings: Settings,
    columns: list[Name],
    baseline: BaselineModel | None,
    treat: Mapping[Name, str],
    watched: bool,
    first_row: int | None,
) -> list[Stage]:
    """A line that is not `watched` ends at the scores, which is all that `fit-j` needs.

    `first_row` is the number of the first that it will be given. With None it is about to be
    restored, so it learns nothing.
    """
    n, by_row = settings.batch_size, method_class(settings.method).by_row
    if by_row and baseline and baseline.rows is not None:
        return _auto(settings, columns, baseline, treat, first_row)
    line: list[Stage] = []
    if told := {name: kind for name, kind in treat.items() if kind != GAUGE}:
        treater, baseline = _treated(told, columns, baseline)
        line.append(treater)
    used: Ints = np.arange(len(columns))
    places = used
    if baseline:
        used = baseline.used(n, by_row)
        places = baseline.locate(columns, used)
    names = [columns[i] for i in places]
    if baseline and baseline.rows is None and (by_row or settings.adapt):
        warn(
            "this baseline was saved in format version 1, which kept no rows: it cannot follow the "
            "stream, watch the columns that it left out, or see a change in level. Learn it again",
            CHOICE,
        )
    line.append(Selector(places, len(columns)))
    if by_row:
        line += _whitened_rows(settings, names, baseline, first_row)
    else:
        line += _by_batch(settings, names, baseline, used, watched)
    if not watched:
        return line
    earlier = baseline.rows[:, used] if baseline and baseline.rows is not None else None
    return [*line, Explainer(names, n, not settings.adapt, earlier), Tally()]


def _auto(
    settings: Settings,
    columns: list[Name],
    baseline: BaselineModel,
    treat: Mapping[Name, str],
    first_row: int | None,
) -> list[Stage]:
    """It takes every column that it may come to watch: the baseline's first."""
    assert baseline.rows is not None
    own, places = baseline.match(columns, baseline.used(settings.batch_size, True), settings.adapt)
    names = [columns[i] for i in places]
    kinds = {j: treat[name] for j, name in enumerate(names) if name in treat}
    watch = AutoWatch(settings, _threshold(settings, len(names)), names, kinds)
    if first_row is not None:
        if len(names) > _SLOW:
            warn(f"learning {len(names):,} columns will take minutes, or more", PROGRESS)
        rows = Rows(
            arranged(baseline.rows, own), None, first_row - len(baseline.rows), baseline.marks
        )
        watch.states.vocabulary.adopt(baseline.words)
        watch.scorer.learn(rows, joined=first_row > 1)
    return [Selector(places, len(columns)), watch, Tally()]


def _whitened_rows(
    settings: Settings, names: list[Name], baseline: BaselineModel | None, first_row: int | None
) -> list[Stage]:
    n, threshold = settings.batch_size, _threshold(settings, len(names))
    if baseline is None:
        return [OpeningCheck(n, names), WhiteWatch(threshold, n, names)]
    watch = OldBaselineWatch(settings, threshold, names, baseline.batch_fit(n))
    if first_row is not None:
        watch.learn_whitened(first_row)
    return [watch]


def _by_batch(
    settings: Settings, names: list[Name], baseline: BaselineModel | None, used: Ints, watched: bool
) -> list[Stage]:
    n, p = settings.batch_size, len(names)
    fit = baseline.batch_fit(n) if baseline else None
    whitener = Whitener(n, fit)
    scorer = BatchScorer(settings.order, fit, Health(names, not fit, expect_white=watched))
    scoring = [Batcher(n, p), whitener, scorer]
    if not watched:
        return scoring
    watch = Watch(method_class(settings.method)(settings, p, fit and fit.held_out), names)
    if not (settings.adapt and baseline and baseline.rows is not None):
        return [*scoring, watch]
    length, refitter = len(baseline.rows), Refitter(baseline.rows[:, used], whitener, scorer, watch)
    adapter = Adapter(refitter, p, length, n)
    return [Pacer(pace(length, p, n)), *scoring, watch, refitter, adapter]


def _threshold(settings: Settings, p: int) -> float:
    if p > limits.PAIRS_COLUMNS:
        warn(
            f"with over {limits.PAIRS_COLUMNS:,} columns, the evidence about single pairs is left "
            "out; single columns and widespread change are still watched",
            CHOICE,
        )
    return method_class(settings.method)(settings, p).chosen_threshold()


def _treated(
    treat: Mapping[Name, str], columns: list[Name], baseline: BaselineModel | None
) -> tuple[Treater, BaselineModel | None]:
    """The stage for the stream, and the baseline as that stage would have passed it on."""
    kinds = {j: treat[name] for j, name in enumerate(columns) if name in treat}
    if baseline is None:
        return Treater(kinds, None), None
    if baseline.rows is None:
        raise InputError("--treat needs a baseline's rows, which format version 1 did not keep")
    own, places = baseline.match(columns, np.zeros(0, dtype=int), True)
    rows = arranged(baseline.rows, own[np.argsort(places)])
    treater = Treater(kinds, rows)
    return treater, replace(baseline, columns=columns, rows=treater.treated(rows), fit=None)
