"""Which class, and which of its attributes, has each field of the state file.

This is the one place where the format meets the code. To rename an attribute, change it here.
"""

import math
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from corrcusum.auto.conditioning.error_codes import Code, ErrorCodes
from corrcusum.auto.conditioning.gaps import GapFinder
from corrcusum.auto.conditioning.presence import Presence
from corrcusum.auto.conditioning.units import Units
from corrcusum.auto.conditioning.vocabulary import Vocabulary, WordColumn
from corrcusum.auto.episodes.changes import LearnedChange, LearnedChanges
from corrcusum.auto.episodes.episode import Episode
from corrcusum.auto.episodes.life_cycle import Episodes
from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.evidence.control_limits import ControlLimits
from corrcusum.auto.evidence.kinds import KINDS
from corrcusum.auto.evidence.pair_cusums import PairCusums
from corrcusum.auto.evidence.pairs import PairCorrelation
from corrcusum.auto.evidence.scanner import Scanner
from corrcusum.auto.incidents.incident import Incident, Symptom
from corrcusum.auto.incidents.links import Group, Links
from corrcusum.auto.incidents.peak_log import PeakLog
from corrcusum.auto.incidents.state_changes import StateChange, StateChanges
from corrcusum.auto.incidents.suppressions import MutedEpisode, Suppression, Suppressions
from corrcusum.auto.incidents.tracker import Incidents
from corrcusum.auto.learning.first_fit import Visit
from corrcusum.auto.learning.memory import Annotations, Memory
from corrcusum.auto.learning.mode import Mode
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.steps import Steps
from corrcusum.auto.model.anchor import Anchor
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.gaussian import Gaussian
from corrcusum.auto.model.innovations import Autoregression
from corrcusum.auto.model.regions import Region
from corrcusum.auto.model.regression import Regression
from corrcusum.auto.model.stream import Stream
from corrcusum.auto.model.switching import Switcher
from corrcusum.auto.records.book import RecordBook
from corrcusum.auto.records.breach import Breach
from corrcusum.auto.records.clock import Clock
from corrcusum.auto.records.duration import Duration, Stays
from corrcusum.auto.records.extent import Displacement, Extent
from corrcusum.auto.records.ledger import Ledger
from corrcusum.auto.records.stillness import Stillness
from corrcusum.auto.records.timetable import Timetable, Usual
from corrcusum.auto.scoring.scorer import Scorer
from corrcusum.core.events import Alarm, Change, Pair
from corrcusum.core.recent import RecentRows
from corrcusum.core.rows import Rows
from corrcusum.core.storage.archive import Damaged
from corrcusum.core.storage.schema import Record
from corrcusum.core.storage.translation import (
    AS_FIELDS,
    Attributes,
    Binding,
    Constructor,
    Fields,
    Functions,
    Translator,
    Via,
)
from corrcusum.engine.adapting import Adapter, AlarmRun, Cutter, YoungNormal
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.batch_watch import REMEMBERED_BATCHES, BatchWatch
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.conformal.explainer import ChangeExplainer, Waiting
from corrcusum.engine.explainer import Explainer, Pending
from corrcusum.engine.health import Health, OpeningSums
from corrcusum.engine.marks import Mark, Marks
from corrcusum.engine.old_baseline import OldBaselineWatch
from corrcusum.engine.opening import Opening
from corrcusum.engine.other_thresholds import OtherThresholds
from corrcusum.engine.preparing import BatchScorer, OpeningCheck, Whitener
from corrcusum.engine.refitter import Refitter
from corrcusum.engine.row_watch import RowWatch
from corrcusum.engine.stage import Stage
from corrcusum.engine.state import auto_schema as auto
from corrcusum.engine.state import records_schema as records
from corrcusum.engine.state import schema
from corrcusum.engine.tally import Tally
from corrcusum.engine.treating import Treater
from corrcusum.engine.watch import Watch
from corrcusum.paper.baseline.batch_fit import BatchFit
from corrcusum.paper.baseline.normal_scores import NormalScores
from corrcusum.paper.baseline.serial import SerialFilter
from corrcusum.paper.baseline.whitening import Whitening
from corrcusum.paper.methods.by_batch import Moment
from corrcusum.paper.settings import Settings


class StoredStage(NamedTuple):
    key: str  # under which a state file has it
    record: Record


# A stage that is not here has no state.
STAGES: dict[type[Stage], StoredStage] = {
    Treater: StoredStage("Treater", schema.TREATER),
    Cutter: StoredStage("Pacer", schema.CUTTER),
    Batcher: StoredStage("Batcher", schema.BATCHER),
    Whitener: StoredStage("Whitener", schema.WHITENER),
    BatchScorer: StoredStage("Scorer", schema.BATCH_SCORER),
    OtherThresholds: StoredStage("OtherThresholds", schema.OTHER_THRESHOLDS),
    BatchWatch: StoredStage("Watch", schema.BATCH_WATCH),
    Refitter: StoredStage("Refitter", schema.REFITTER),
    Adapter: StoredStage("Adapter", schema.ADAPTER),
    OpeningCheck: StoredStage("OpeningCheck", schema.OPENING_CHECK),
    RowWatch: StoredStage("Rows", schema.ROW_METHOD_WATCH),
    AutoWatch: StoredStage("Auto", auto.AUTO_WATCH),
    OldBaselineWatch: StoredStage("Auto", auto.OLD_BASELINE_WATCH),
    Explainer: StoredStage("Explainer", schema.EXPLAINER),
    ChangeExplainer: StoredStage("ChangeExplainer", schema.CHANGE_EXPLAINER),
    Tally: StoredStage("Tally", schema.TALLY),
}


# The objects whose shape is not that of their record


def _tuples(attribute: str, cls: Any) -> Via:
    """Bind a list of named tuples."""
    return Via(attribute, store=list, load=lambda items: [cls(*item) for item in items])


def _tuple_or_empty(attribute: str, cls: Any) -> Via:
    """Bind a named tuple that may be None, which is stored as an empty list."""
    return Via(attribute, store=lambda x: list(x or ()), load=lambda x: cls(*x) if x else None)


def _store_alarm(alarm: Alarm) -> Fields:
    return vars(alarm) | {"changes": [change.to_dict() for change in alarm.changes]}


def _load_alarm(fields: Fields, _: None) -> Alarm:
    pairs = [Pair(*pair) for pair in fields["pairs"]]
    return replace(Alarm(**fields), pairs=pairs, changes=list(map(_load_change, fields["changes"])))


def _load_change(stored: dict[str, Any] | list[Any]) -> Change:
    a, b, before, after, *prediction = stored.values() if isinstance(stored, dict) else stored
    change = Change(a, b, before, after)
    return change.against(*prediction) if prediction else change


def _store_recent_rows(recent: RecentRows) -> Fields:
    rows = recent.between(recent.first, recent.last)
    return {"values": rows.values, "labels": rows.label_texts(), "first": rows.first}


def _load_recent_rows(fields: Fields, recent: RecentRows) -> RecentRows:
    recent.add(Rows(fields["values"], fields["labels"], fields["first"]))
    return recent


def _store_memory(memory: Memory) -> Fields:
    modes, breaks, excluded, times = memory.annotations()
    own = {
        "modes": modes,
        "breaks": breaks,
        "barred": excluded,
        "times": times,
        "most": memory.most,
    }
    return _store_recent_rows(memory) | own


def _load_memory(fields: Fields, _: Memory) -> Memory:
    memory = Memory(fields["values"].shape[1], fields["most"])
    _load_recent_rows(fields, memory)
    times = np.full(len(fields["values"]), np.nan) if fields["times"] is None else fields["times"]
    memory.annotate(Annotations(fields["modes"], fields["breaks"], fields["barred"], times))
    return memory


def _store_visits(visits: list[Visit]) -> Fields:
    return {"regions": [each.region for each in visits], "rows": [each.rows for each in visits]}


def _load_visits(fields: Fields, _: list[Visit]) -> list[Visit]:
    return list(map(Visit, fields["regions"], fields["rows"]))


def _store_timetable(timetable: Timetable) -> Fields:
    return dict(zip(("slots", "low", "high"), timetable.entries()))


def _load_timetable(fields: Fields, _: None) -> Timetable:
    timetable = Timetable(fields["low"].shape[1])
    timetable.enter(fields["slots"], fields["low"], fields["high"])
    return timetable


def _load_stateless_evidence(fields: Fields, _: None) -> Evidence:
    for kind in KINDS:
        if kind.tag == fields["record"]:
            return kind()
    raise Damaged(f"there is no evidence of the kind {fields['record']!r}")


def _store_batcher(batcher: Batcher) -> Fields:
    return {"waiting": batcher.waiting.values, "labels": batcher.waiting.labels}


def _load_batcher(fields: Fields, batcher: Batcher) -> Batcher:
    batcher.hold(Rows(fields["waiting"], fields["labels"]))
    return batcher


def _store_opening(opening: Opening) -> Fields:
    """Its pieces are joined, since a live stream would make a member of the zip for every row."""
    pieces = [np.concatenate(opening.pieces)] if opening.pieces else []
    marks = [np.concatenate(opening.marks)] if opening.marks else []
    times = [np.concatenate(opening.times)] if opening.times else []
    words = opening.words.listed()
    return vars(opening) | {"pieces": pieces, "marks": marks, "times": times, "words": words}


def _load_opening(fields: Fields, _: None) -> Opening:
    opening = Opening()
    opening.words.adopt(fields.pop("words"))
    if fields["marks"] is None:
        fields["marks"] = [np.zeros(len(piece), dtype=int) for piece in fields["pieces"]]
    if fields["times"] is None:
        fields["times"] = [np.full(len(piece), np.nan) for piece in fields["pieces"]]
    vars(opening).update(fields)
    return opening


_ROW_WATCH: dict[str, str | Via] = {
    "rows": "_rows",
    "peak": "_batch_peak",
    "used": "_batch_columns",
}
_AUTO_WATCH: dict[str, str | Via] = _ROW_WATCH | {
    "peak": Via(
        "_batch_peak",
        store=lambda peak: -1.0 if math.isnan(peak) else peak,
        load=lambda peak: math.nan if peak < 0 else peak,
    ),
    "rises": "peak_log",
    "excuses": "suppressions",
    "latest": "last_alarm_row",
}

_ENGINE: dict[Record, Binding] = {
    schema.NORMAL_SCORES: Constructor(NormalScores),
    schema.SERIAL_FILTER: Constructor(SerialFilter),
    schema.WHITENING: Constructor(Whitening),
    schema.BATCH_FIT: Constructor(BatchFit),
    schema.BASELINE: Constructor(BaselineModel),
    schema.ALARM: Functions(_store_alarm, _load_alarm),
    schema.RECENT_ROWS: Functions(_store_recent_rows, _load_recent_rows),
    schema.HEALTH: Attributes(
        Health,
        sat_out="_sat_out",
        opening=Via("_opening", store=list, load=lambda sums: OpeningSums(*sums)),
    ),
    schema.TREATER: Attributes(Treater, last="_last_totals", centre="_centre"),
    schema.CUTTER: Attributes(Cutter, rows="_rows"),
    schema.BATCHER: Functions(_store_batcher, _load_batcher),
    schema.WHITENER: Attributes(Whitener, history="_history"),
    schema.BATCH_SCORER: Attributes(BatchScorer, health="_health"),
    schema.OPENING_CHECK: Attributes(OpeningCheck, batcher="_batcher", health="_health"),
    schema.OTHER_THRESHOLDS: Attributes(OtherThresholds, state=Via("_state", list, tuple)),
    schema.BATCH_WATCH: Attributes(
        BatchWatch,
        batches="_batches",
        steps="_steps",
        state=Via("_state", store=lambda state: [np.asarray(part) for part in state], load=tuple),
        recent=Via(
            "_recent",
            store=list,
            load=lambda items: deque((Moment(*item) for item in items), REMEMBERED_BATCHES),
        ),
    ),
    schema.ROW_METHOD_WATCH: Attributes(
        RowWatch,
        **_ROW_WATCH,
        state=Via("arrays", store=list, load=tuple),
        labels="_labels",
        last_row="_last_row",
    ),
    schema.RESAMPLED: Attributes(Watch),
    schema.REFITTER: Attributes(Refitter, rows="_rows", fresh="_fresh_rows"),
    schema.ADAPTER: Attributes(
        Adapter,
        recent="_recent",
        rows="_rows",
        taught="_last_taught",
        incident=_tuple_or_empty("_run", AlarmRun),
        spoilt="_excluded",
        young=_tuple_or_empty("_young", YoungNormal),
        relearned="_relearned",
    ),
    schema.EXPLAINER: Attributes(
        Explainer,
        recent="_recent",
        earlier="_earlier",
        pending=_tuples("_pending", Pending),
        reference="_rows_before_run",
        last_alarm="_last_alarm_row",
    ),
    schema.CHANGE_EXPLAINER: Attributes(
        ChangeExplainer,
        recent="_recent",
        earlier="_earlier",
        waiting=_tuples("_pending", Waiting),
        last_alarm_row="_last_alarm_row",
        told_of_wandering="_told_of_wandering",
        told_of_dependence="_told_of_dependence",
    ),
    schema.TALLY: Attributes(Tally, rows="alarm_rows", alarm_batch="_last_alarm_batch"),
    schema.SETTINGS: Constructor(Settings),
    schema.OPENING: Functions(_store_opening, _load_opening),
    schema.GAPS: Attributes(GapFinder, times="_times"),
    schema.MARK: Attributes(Mark),
    schema.MARKS: Constructor(Marks),
    schema.PIPELINE: AS_FIELDS,
}

_AUTO: dict[Record, Binding] = {
    auto.UNITS: Attributes(Units, knee="log_floor"),
    auto.PRESENCE: Attributes(
        Presence, blank="blank_rows", longest="longest_silences", first="first_value"
    ),
    auto.WORD_COLUMN: Attributes(WordColumn),
    auto.VOCABULARY: Attributes(Vocabulary),
    auto.REGION: Attributes(Region),
    auto.GAUSSIAN: Attributes(Gaussian),
    auto.REGRESSION: Attributes(Regression),
    auto.AUTOREGRESSION: Attributes(Autoregression),
    auto.FIT: Attributes(
        Fit,
        lively="continuous",
        relative="judged_by_residual",
        settled="judged_by_level",
        leeway="tolerance",
    ),
    auto.ANCHOR: Attributes(Anchor, steady="held", cast="is_set"),
    auto.STREAM: Attributes(Stream),
    auto.PAIR_CUSUMS: Attributes(
        PairCusums, sums="_sums", ages="_ages", waiting="_waiting", leaders="_leaders"
    ),
    auto.PAIR_EVIDENCE: Attributes(PairCorrelation),
    auto.STATELESS_EVIDENCE: Functions(lambda kind: {"record": kind.tag}, _load_stateless_evidence),
    auto.SCANNER: Attributes(Scanner, trail="past_signals"),
    auto.CONTROL_LIMITS: Attributes(ControlLimits, pace="steepness"),
    auto.MODE: Attributes(
        Mode,
        stale="_needs_rescan",
        steps=Via("steps", store=lambda steps: steps.table, load=Steps),
        fresh="fresh_rows",
    ),
    auto.MEMORY: Functions(_store_memory, _load_memory),
    auto.SWITCHER: Attributes(Switcher),
    auto.NORMAL: Attributes(
        Normal,
        units="columns.units",
        presence="columns.presence",
        codes="columns.codes",
        floors="columns.least_spreads",
        modes="modes.known",
        switcher="modes.switcher",
        numbered="modes.numbered",
    ),
    auto.EPISODE: Attributes(Episode),
    auto.LEARNED_CHANGE: Attributes(LearnedChange, stepped="stepped_modes", size="misfit"),
    auto.LEARNED_CHANGES: Attributes(LearnedChanges, changes="known"),
    auto.VISITS: Functions(_store_visits, _load_visits),
    auto.EPISODES: Attributes(
        Episodes, episodes="open", excursions="visits.known", lasting="changes"
    ),
    auto.SCORER: Attributes(Scorer, guard="episodes", broken="at_break"),
    auto.INCIDENT: Attributes(
        Incident, opens="opens_run", alarm="_alarm", symptoms=_tuples("symptoms", Symptom)
    ),
    auto.INCIDENTS: Attributes(Incidents),
    auto.STATE_CHANGE: Attributes(StateChange),
    auto.STATE_CHANGES: Attributes(StateChanges),
    auto.PEAK_LOG: Attributes(PeakLog),
    auto.SUPPRESSION: Attributes(Suppression),
    auto.SUPPRESSIONS: Attributes(Suppressions, muted=_tuples("muted", MutedEpisode)),
    auto.AUTO_WATCH: Attributes(AutoWatch, **_AUTO_WATCH),
    auto.OLD_BASELINE_WATCH: Attributes(OldBaselineWatch, **_AUTO_WATCH, raw_past="_raw_past"),
}

_RECORDS: dict[Record, Binding] = {
    records.ERROR_CODES: Attributes(
        ErrorCodes, suspects=_tuples("suspects", Code), known=_tuples("known", Code)
    ),
    records.EXTENT: Attributes(Extent),
    records.DISPLACEMENT: Attributes(Displacement),
    records.STILLNESS: Attributes(Stillness),
    records.STAYS: Constructor(Stays),
    records.DURATION: Attributes(Duration),
    records.TIMETABLE: Functions(_store_timetable, _load_timetable),
    records.USUAL: Constructor(Usual),
    records.CLOCK: Attributes(Clock),
    records.LEDGER: Attributes(Ledger),
    records.BREACH: Attributes(Breach),
    records.RECORD_BOOK: Attributes(RecordBook),
    records.GROUP: Constructor(Group),
    records.LINKS: Attributes(Links),
}

TRANSLATOR = Translator(_ENGINE | _AUTO | _RECORDS)
store = TRANSLATOR.store
load = TRANSLATOR.load
