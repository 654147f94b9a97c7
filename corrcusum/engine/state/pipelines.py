"""Turns a pipeline into the content of a state file, and back.

To load one, its line of stages is built from its settings as in a new run, but learns nothing.
Each stage is then filled from its record.
"""

from corrcusum.core.notes import hushed
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.other_thresholds import OtherThresholds
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.refusals import check_storable
from corrcusum.engine.state.bindings import STAGES, load, store
from corrcusum.engine.state.migration import version_1, version_2, version_3, version_4, version_5
from corrcusum.engine.state.schema import PIPELINE, RESAMPLED, RESAMPLED_KEY
from corrcusum.engine.tally import Tally


def store_pipeline(pipeline: Pipeline) -> Tree:
    check_storable(pipeline.settings)
    stages = {}
    for stage in pipeline.line:
        if type(stage) in STAGES:
            key, record = STAGES[type(stage)]
            stages[key] = store(record, stage)
    if pipeline.watch and pipeline.settings.simulates_threshold:
        stages[RESAMPLED_KEY] = store(RESAMPLED, pipeline.watch)
    fields = {
        "settings": pipeline.settings,
        "baseline_rows": pipeline.baseline_rows,
        "baseline": pipeline.baseline,
        "columns": pipeline.columns,
        "rows": pipeline.rows,
        "treat": pipeline.treat.items(),
        "opening": pipeline.opening,
        "gaps": pipeline.gaps,
        "marks": pipeline.marks,
        "stages": stages,
    }
    return store(PIPELINE, fields)


def load_pipeline(tree: Tree) -> Pipeline:
    """Rebuild a pipeline from a state of any version."""
    fields = load(PIPELINE, version_1.upgraded_state(tree))
    baseline = fields["baseline"]
    baseline_rows = fields["baseline_rows"]
    given_baseline = None if baseline_rows else baseline
    pipeline = Pipeline(
        fields["settings"], given_baseline, baseline_rows, treat=dict(fields["treat"])
    )
    pipeline.baseline = baseline
    pipeline.rows = fields["rows"]
    pipeline.opening = fields["opening"]
    pipeline.gaps = fields["gaps"] or pipeline.gaps
    if fields["columns"]:
        _load_line(pipeline, fields)
    if fields["marks"]:
        pipeline.marks = fields["marks"]
    else:
        _begin_backtest_now(pipeline)
    return pipeline


def _load_line(pipeline: Pipeline, fields: Tree) -> None:
    stages = version_5.upgraded_stages(fields["stages"], len(fields["columns"]))
    pipeline.start(fields["columns"], learn=not stages)
    if stages and pipeline.settings.simulates_threshold:
        load(RESAMPLED, stages[RESAMPLED_KEY], pipeline.watch, place=RESAMPLED_KEY)
    if version_3.KEY in stages and not pipeline.settings.adapt:
        with hushed():  # its limits were other ones, so they are learned from the baseline again
            pipeline.start(fields["columns"], learn=True)
    if STAGES[OtherThresholds].key in stages:
        pipeline.try_other_mfas()

    for stage in pipeline.line:
        if type(stage) not in STAGES:
            continue
        key, record = STAGES[type(stage)]
        if key in stages:
            load(record, stages[key], stage, place=key)
        elif isinstance(stage, AutoWatch) and version_3.KEY in stages:
            version_3.resume(stage, stages[version_3.KEY])
        elif isinstance(stage, AutoWatch) and stages:
            version_2.resume(stage, stages, fields["baseline"], pipeline.rows)
        if isinstance(stage, AutoWatch) and stages:
            version_5.add_evidence(stage)
            version_4.fill_records(stage)


def _begin_backtest_now(pipeline: Pipeline) -> None:
    """Versions 1 to 3 had no marks, and kept no record from which to backtest."""
    tally = pipeline.stage(Tally)
    if tally:
        tally.begin_after(pipeline.rows)
    watch = pipeline.stage(AutoWatch)
    if watch:
        watch.peak_log.begin_after(pipeline.rows)
