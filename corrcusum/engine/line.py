"""Which stages make up a line, in order. Stages in brackets are not always there.

auto, with a baseline     Selector, AutoWatch, Tally
conformal                 (Treater), Selector, RowWatch, ChangeExplainer, Tally
any other row method      (Treater), Selector, (OpeningCheck), RowWatch, Explainer, Tally
a batch method            (Treater), Selector, (Cutter), Batcher, Whitener, BatchScorer,
                          BatchWatch, (Refitter, Adapter), Explainer, Tally
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from corrcusum.auto.conditioning.kinds import GAUGE
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, arranged, finite, live_rows
from corrcusum.core.errors import InputError
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, PROGRESS, warn
from corrcusum.core.rows import Rows
from corrcusum.engine.adapting import Adapter, Cutter, update_interval
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.batch_watch import BatchWatch
from corrcusum.engine.conformal.explainer import ChangeExplainer
from corrcusum.engine.explainer import Explainer
from corrcusum.engine.old_baseline import OldBaselineWatch
from corrcusum.engine.preparing import OpeningCheck, Selector, scoring_stages
from corrcusum.engine.refitter import Refitter
from corrcusum.engine.registry.methods import build, class_of
from corrcusum.engine.row_watch import RowWatch
from corrcusum.engine.stage import Stage
from corrcusum.engine.tally import Tally
from corrcusum.engine.treating import Treater
from corrcusum.engine.watch import threshold_of
from corrcusum.paper.baseline.batch_fit import BatchFit
from corrcusum.paper.conformal.wandering import are_mostly_prices
from corrcusum.paper.methods.base import Method, Reads
from corrcusum.paper.methods.by_batch import BatchMethod
from corrcusum.paper.methods.by_row import RowMethod
from corrcusum.paper.methods.given import Given
from corrcusum.paper.settings import Settings

_SLOW_COLUMNS = 10_000
_PRICE_ROWS = 500  # in which prices are told from readings
_SEED = 0  # of a plug-in's random numbers on data, so that a run can be repeated


@dataclass(frozen=True)
class Plan:
    """What a line is built from, besides its columns and its baseline.

    Attributes
    ----------
    treat
        The kinds of some columns, by name.
    watched
        If False, the line ends at the scores.
    first_row
        The number of the first row that it will be given. With None it is about to be restored,
        so it learns nothing.
    restart, given
        Whether the statistic starts again after an alarm, and what a simulation knows.
    """

    settings: Settings
    treat: Mapping[Name, str] = field(default_factory=dict)
    watched: bool = True
    first_row: int | None = 1
    restart: bool = True
    given: Given = field(default_factory=lambda: Given(rng=np.random.default_rng(_SEED)))


def assemble(plan: Plan, columns: list[Name], baseline: BaselineModel | None) -> list[Stage]:
    settings = plan.settings
    method_class = class_of(settings)
    if method_class.models_machines and baseline and baseline.rows is not None:
        return _auto_line(plan, columns, baseline)

    line: list[Stage] = []
    to_treat = {name: kind for name, kind in plan.treat.items() if kind != GAUGE}
    if to_treat:
        treater, baseline = _treater(to_treat, columns, baseline)
        line.append(treater)

    places: Ints = np.arange(len(columns))
    normal_rows = None
    if baseline:
        used = baseline.used(settings.batch_size, method_class)
        places = baseline.locate(columns, used)
        if baseline.rows is not None:
            normal_rows = baseline.rows[:, used]
        elif method_class.models_machines or settings.adapt:
            _tell_of_version_1()
    line.append(Selector(places, len(columns)))
    names = [columns[place] for place in places]

    # A baseline is whitened for a method that reads batches. So is one that has kept no rows.
    is_whitened = method_class.reads != Reads.ROWS or normal_rows is None
    fit = baseline.batch_fit(settings.batch_size) if baseline and is_whitened else None
    if not plan.watched:
        return [*line, *scoring_stages(settings, names, fit)]
    line += _judging_stages(plan, names, fit, normal_rows)
    if method_class.learns_from_stream:
        assert isinstance(line[-1], RowWatch)
        return [*line, ChangeExplainer(line[-1], normal_rows), Tally()]
    explainer = Explainer(names, settings.batch_size, runs=not settings.adapt, earlier=normal_rows)
    return [*line, explainer, Tally()]


def _auto_line(plan: Plan, columns: list[Name], baseline: BaselineModel) -> list[Stage]:
    """It takes every column that it may come to watch, the baseline's first."""
    assert baseline.rows is not None
    settings = plan.settings
    needed = baseline.used(settings.batch_size, class_of(settings))
    in_baseline, in_stream = baseline.match(columns, needed, extras=settings.adapt)
    names = [columns[place] for place in in_stream]
    kinds = {j: plan.treat[name] for j, name in enumerate(names) if name in plan.treat}
    watch = AutoWatch(_method(plan, len(names), None, None), names, kinds, settings.adapt)
    if plan.first_row is not None:
        if len(names) > _SLOW_COLUMNS:
            warn(f"learning {len(names):,} columns will take minutes, or more", PROGRESS)
        if are_mostly_prices(finite(baseline.rows[-_PRICE_ROWS:])):
            warn(
                "most columns wander as prices do, and this method looks for faults in sensors; to "
                "find when the correlation among prices changes, use detect --method conformal",
                CHOICE,
            )
        values = arranged(baseline.rows, in_baseline)
        first = plan.first_row - len(values)
        rows = Rows(values, None, first, baseline.marks, times=baseline.times)
        watch.states.vocabulary.adopt(baseline.words)
        watch.scorer.learn(rows, joined=plan.first_row > 1)
    return [Selector(in_stream, len(columns)), watch, Tally()]


def _judging_stages(
    plan: Plan, names: list[Name], fit: BatchFit | None, normal_rows: Floats | None
) -> list[Stage]:
    """Return the stages from the monitored columns to the alarms."""
    settings = plan.settings
    n = settings.batch_size
    p = len(names)
    method = _method(plan, p, fit, normal_rows)
    if method.models_machines and fit:
        old_watch = OldBaselineWatch(method, names, fit)
        if plan.first_row is not None:
            old_watch.learn_whitened(plan.first_row)
        return [old_watch]

    is_in_state = plan.first_row is None and settings.simulates_threshold
    threshold = math.nan if is_in_state else threshold_of(method)
    if isinstance(method, RowMethod):
        expects_white = normal_rows is None and not method.learns_from_stream
        checks = [OpeningCheck(n, names)] if expects_white else []
        return [*checks, RowWatch(method, names, threshold, plan.restart)]

    assert isinstance(method, BatchMethod)
    batcher, whitener, scorer = scoring_stages(settings, names, fit, method.reads != Reads.ROWS)
    watch = BatchWatch(method, names, threshold, plan.restart)
    if not settings.adapt or normal_rows is None:
        return [batcher, whitener, scorer, watch]
    refitter = Refitter(normal_rows, whitener, scorer, watch)
    cutter = Cutter(update_interval(len(normal_rows), p, n))
    adapter = Adapter(refitter, p, len(normal_rows), n)
    return [cutter, batcher, whitener, scorer, watch, refitter, adapter]


def _method(plan: Plan, p: int, fit: BatchFit | None, normal_rows: Floats | None) -> Method:
    """Make the method, with the baseline in the form in which it reads its rows."""
    given = plan.given
    if fit:
        given = replace(given, held_out=fit.held_out)
    elif normal_rows is not None:
        given = replace(given, reference=normal_rows[None, live_rows(normal_rows)])
    method = build(plan.settings, p, given)
    if method.models_machines and p > limits.PAIRS_COLUMNS:
        warn(
            f"with over {limits.PAIRS_COLUMNS:,} columns, the evidence about single pairs is left "
            "out; single columns and widespread change are still watched",
            CHOICE,
        )
    return method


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
