"""Which stages make up a pipeline's line, in order. Stages in brackets are not always there.

auto, with a baseline   Selector, AutoWatch, Tally
auto, with none         (Treater), Selector, OpeningCheck, WhiteWatch, Explainer, Tally
the paper's methods     (Treater), Selector, (Cutter), Batcher, Whitener, BatchScorer,
                        BatchWatch, (Refitter, Adapter), Explainer, Tally
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from corrcusum.auto.conditioning.kinds import GAUGE
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, arranged
from corrcusum.core.errors import InputError
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, PROGRESS, warn
from corrcusum.core.rows import Rows
from corrcusum.engine.adapting import Adapter, Cutter, update_interval
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.batch_watch import BatchWatch
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.explainer import Explainer
from corrcusum.engine.health import Health
from corrcusum.engine.old_baseline import OldBaselineWatch
from corrcusum.engine.preparing import BatchScorer, OpeningCheck, Selector, Whitener
from corrcusum.engine.refitter import Refitter
from corrcusum.engine.row_watch import WhiteWatch
from corrcusum.engine.stage import Stage
from corrcusum.engine.tally import Tally
from corrcusum.engine.treating import Treater
from corrcusum.paper.settings import Settings

_SLOW_COLUMNS = 10_000


def assemble(
    settings: Settings,
    columns: list[Name],
    baseline: BaselineModel | None,
    treat: Mapping[Name, str],
    watched: bool,
    first_row: int | None,
) -> list[Stage]:
    """Build the line. One that is not `watched` ends at the scores.

    `first_row` is the number of the first that it will be given. With None it is about to be
    restored, so it learns nothing.
    """
    n = settings.batch_size
    by_row = settings.method_class.by_row
    if by_row and baseline and baseline.rows is not None:
        return _auto_line(settings, columns, baseline, treat, first_row)

    line: list[Stage] = []
    to_treat = {name: kind for name, kind in treat.items() if kind != GAUGE}
    if to_treat:
        treater, baseline = _treater(to_treat, columns, baseline)
        line.append(treater)

    places: Ints = np.arange(len(columns))
    normal_rows = None
    if baseline:
        used = baseline.used(n, by_row)
        places = baseline.locate(columns, used)
        if baseline.rows is not None:
            normal_rows = baseline.rows[:, used]
        elif by_row or settings.adapt:
            _tell_of_version_1()
    line.append(Selector(places, len(columns)))

    names = [columns[place] for place in places]
    if by_row:
        line += _white_row_stages(settings, names, baseline, first_row)
    else:
        line += _batch_stages(settings, names, baseline, normal_rows, watched)
    if watched:
        line += [Explainer(names, n, runs=not settings.adapt, earlier=normal_rows), Tally()]
    return line


def _auto_line(
    settings: Settings,
    columns: list[Name],
    baseline: BaselineModel,
    treat: Mapping[Name, str],
    first_row: int | None,
) -> list[Stage]:
    """It takes every column that it may come to watch, the baseline's first."""
    assert baseline.rows is not None
    needed = baseline.used(settings.batch_size, by_row=True)
    in_baseline, in_stream = baseline.match(columns, needed, extras=settings.adapt)
    names = [columns[place] for place in in_stream]
    kinds = {j: treat[name] for j, name in enumerate(names) if name in treat}
    watch = AutoWatch(settings, _row_threshold(settings, len(names)), names, kinds)
    if first_row is not None:
        if len(names) > _SLOW_COLUMNS:
            warn(f"learning {len(names):,} columns will take minutes, or more", PROGRESS)
        values = arranged(baseline.rows, in_baseline)
        rows = Rows(values, None, first_row - len(values), baseline.marks, times=baseline.times)
        watch.states.vocabulary.adopt(baseline.words)
        watch.scorer.learn(rows, joined=first_row > 1)
    return [Selector(in_stream, len(columns)), watch, Tally()]


def _white_row_stages(
    settings: Settings, names: list[Name], baseline: BaselineModel | None, first_row: int | None
) -> list[Stage]:
    """Return the stages of `auto` where it has no normal rows to learn from."""
    n = settings.batch_size
    threshold = _row_threshold(settings, len(names))
    if baseline is None:
        return [OpeningCheck(n, names), WhiteWatch(threshold, n, names)]
    watch = OldBaselineWatch(settings, threshold, names, baseline.batch_fit(n))
    if first_row is not None:
        watch.learn_whitened(first_row)
    return [watch]


def _batch_stages(
    settings: Settings,
    names: list[Name],
    baseline: BaselineModel | None,
    normal_rows: Floats | None,
    watched: bool,
) -> list[Stage]:
    n = settings.batch_size
    p = len(names)
    fit = baseline.batch_fit(n) if baseline else None
    whitener = Whitener(n, fit)
    expect_white = watched and settings.method_class.has_formula
    scorer = BatchScorer(settings.order, fit, Health(names, raw=not fit, expect_white=expect_white))
    scoring = [Batcher(n, p), whitener, scorer]
    if not watched:
        return scoring
    method = settings.method_class(settings, p, fit and fit.held_out)
    watch = BatchWatch(method, names)
    if not settings.adapt or normal_rows is None:
        return [*scoring, watch]
    refitter = Refitter(normal_rows, whitener, scorer, watch)
    cutter = Cutter(update_interval(len(normal_rows), p, n))
    return [cutter, *scoring, watch, refitter, Adapter(refitter, p, len(normal_rows), n)]


def _row_threshold(settings: Settings, p: int) -> float:
    if p > limits.PAIRS_COLUMNS:
        warn(
            f"with over {limits.PAIRS_COLUMNS:,} columns, the evidence about single pairs is left "
            "out; single columns and widespread change are still watched",
            CHOICE,
        )
    return settings.method_class(settings, p).chosen_threshold()


def _treater(
    treat: Mapping[Name, str], columns: list[Name], baseline: BaselineModel | None
) -> tuple[Treater, BaselineModel | None]:
    """Return the stage for the stream, and the baseline as that stage would have passed it on."""
    kinds = {j: treat[name] for j, name in enumerate(columns) if name in treat}
    if baseline is None:
        return Treater(kinds, None), None
    if baseline.rows is None:
        raise InputError("--treat needs a baseline's rows, which format version 1 did not keep")
    in_baseline, in_stream = baseline.match(columns, needed=np.zeros(0, dtype=int), extras=True)
    rows = arranged(baseline.rows, in_baseline[np.argsort(in_stream)])
    treater = Treater(kinds, rows)
    return treater, replace(baseline, columns=columns, rows=treater.treated(rows), fit=None)


def _tell_of_version_1() -> None:
    warn(
        "this baseline was saved in format version 1, which kept no rows: it cannot follow the "
        "stream, watch the columns that it left out, or see a change in level. Learn it again",
        CHOICE,
    )
