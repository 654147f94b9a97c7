"""Alarms and the closing summary, as JSON lines or as text for people."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from corrcusum.cli.console import say
from corrcusum.core.coverage import Coverage
from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted, listing
from corrcusum.core.events import Alarm, Ended, Event, Explained, Pair, Relearned
from corrcusum.core.names import spoken_name
from corrcusum.core.notes import PROGRESS, warn
from corrcusum.engine.explainer import RUN_GAP
from corrcusum.monitoring.report import known_faults
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.paper.settings import Settings


class Output:
    """A line that cannot be printed is kept, as text and as JSON, and so is every one after it."""

    def __init__(self, as_json: bool) -> None:
        self.unsent: list[OutputLine] = []
        self.failure: OSError | None = None
        self.row_seconds: float | None = None
        self._as_json = as_json

    def send(self, line: OutputLine) -> None:
        text, data = line
        try:
            if self._as_json and not data:  # there is only the text, which must not be lost
                warn(f"from an earlier run: {text}", PROGRESS)
                return
            if not self.unsent and say(data if self._as_json else text or data):
                return
        except OSError as error:
            self.failure = error
        self.unsent.append(line)

    def taken(self, *_: object) -> None:
        """Rows are not printed."""

    def ended(self, *_: object) -> None:
        """The summary has all that is said of the end."""


class JsonReport(Output):
    def __init__(self, every_event: bool = False) -> None:
        super().__init__(as_json=True)
        self._every_event = every_event

    def event(self, event: Event, extra: dict[str, Any] | None = None) -> None:
        if isinstance(event, Alarm) or self._every_event:
            data = json.dumps(event.to_dict() | (extra or {}))
            self.send((_told(event, self.row_seconds), data))
        elif isinstance(event, Relearned):
            warn(_relearned(event), PROGRESS)

    def summary(self, summary: dict[str, Any], *_: object) -> None:
        say(json.dumps({"event": "summary"} | summary))


class TextReport(Output):
    """The first alarm of an episode is printed at once. The rest are counted."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(as_json=False)
        self._adapt, self._by_batch = settings.adapt, settings.method != "auto"
        self._gap = -math.inf if settings.adapt else RUN_GAP * settings.batch_size
        self._last: Alarm | None = None
        self._episodes = self._alarms = self._printed = 0
        self._pairs = Counter[Pair]()

    def event(self, event: Event) -> None:
        if isinstance(event, Alarm):
            self._alarm(event)
        elif not isinstance(event, Explained) or (
            event.opens_episode and event.row > event.alarm.row
        ):
            text = _told(event, self.row_seconds, self._printed)
            self.send((text, json.dumps(event.to_dict())))

    def summary(
        self, summary: dict[str, Any], settings: Settings, columns: Sequence[Coverage]
    ) -> None:
        self._close_episode()
        batches, skipped = summary["batches"], summary["skipped_batches"]
        if 2 * skipped > batches:
            share = f"{skipped:,} of {counted(batches, 'batch')}"
            share = share if self._by_batch else f"{skipped / batches:.0%} of it"
            say(f"Most of the data was NOT watched: {share} had too few usable columns.")
        found = counted(summary["alarms"], "alarm") if summary["alarms"] else "no alarm"
        if self._episodes and not self._adapt:
            found += f", {counted(self._episodes, 'episode')}"
        size = f"{counted(summary['rows'], 'row')}, {counted(summary['columns'], 'column')}"
        if summary["threshold"] is None:
            say(f"{size}: nothing has been watched yet.")
            return
        size += f", {counted(batches - skipped, 'batch')} monitored" * self._by_batch
        say(f"{size}: {found}.")
        if unwatched := [spoken_name(line.column) for line in columns if not line.watched]:
            say(f"Not watched: {listing(unwatched, 20)}.")
        if blind := [spoken_name(line.column) for line in columns if line.nearly_blind]:
            say(f"Nearly blind to a lasting offset: {listing(blind, 20)}.")
        if dulled := [f"{spoken_name(x.column)} ({x.loss:,} times)" for x in columns if x.loss]:
            say(f"Less sensitive than it was: {listing(dulled, 20)}.")
        tell_of_known_faults(summary, self.row_seconds)
        if settings.threshold is None:
            rows = settings.mfa * settings.batch_size
            lasting = f", or {spoken(rows * self.row_seconds)}" if self.row_seconds else ""
            paper = (
                f"Threshold {summary['threshold']:.3f}, set for an MFA of "
                f"{settings.mfa:,.0f} batches ({rows:,.0f} rows{lasting})."
            )
            plain = f"Asked for: one false alarm in {rows:,.0f} rows{lasting}."
            say(paper if self._by_batch else plain)

    def _alarm(self, alarm: Alarm) -> None:
        if self._last is None or alarm.change_row - self._last.row > self._gap:
            self._close_episode()
            self._episodes, self._printed = self._episodes + 1, alarm.row
            pairs = f"\n  pairs: {_pairs(alarm.pairs)}" * self._by_batch
            self.send((_raised(alarm) + pairs, json.dumps(alarm.to_dict())))
        self._last = alarm
        self._alarms += 1
        self._pairs.update(alarm.pairs)
        if len(self._pairs) > 1000:
            self._pairs = Counter(dict(self._pairs.most_common(100)))
        if self._alarms in (100, 1000, 10_000):  # a sign of life, for one who watches live
            self.send((f"  still going at {_place(alarm.row, alarm.label)}", ""))

    def _close_episode(self) -> None:
        if self._last and self._alarms > 1:
            usual = _pairs([pair for pair, _ in self._pairs.most_common(3)])
            last = _place(self._last.row, self._last.label)
            episode = f"one episode of {self._alarms:,} alarms, most often from {usual}"
            self.send((f"  lasted to {last}: {episode}", ""))
        self._alarms = 0
        self._pairs.clear()


def tell_of_known_faults(summary: dict[str, Any], row_seconds: float | None) -> None:
    if "backtest" in summary:
        say(known_faults.score(summary["backtest"], row_seconds))
        for fault in summary["known_faults"]:
            say(f"  {known_faults.place(fault)}: {known_faults.fate(fault, row_seconds)}")
        say(known_faults.FITTED)


def _told(event: Event, row_seconds: float | None, printed: int = 0) -> str:
    """`printed` is the row of the alarm that stands just above."""
    if isinstance(event, Alarm):
        return _raised(event)
    if isinstance(event, Explained):
        return _explained(event, event.alarm.row == printed)
    return _ended(event, row_seconds) if isinstance(event, Ended) else _relearned(event)


def _raised(alarm: Alarm) -> str:
    began = _place(alarm.change_row, alarm.change_label)
    lines = [f"Alarm at {_place(alarm.row, alarm.label)}, began near {began}", *alarm.sentences]
    return "\n  ".join(lines + [f"hub: {alarm.hub}"] * (alarm.hub is not None))


def _explained(event: Explained, follows: bool) -> str:
    alarm, later = event.fuller, counted(event.row - event.alarm.row, "row")
    about = f"  {later} later" if follows else f"On the alarm at row {alarm.row:,}, {later} later"
    began = _place(alarm.change_row, alarm.change_label)
    return "\n    ".join([f"{about}: it began near {began}", *alarm.sentences])


def _relearned(event: Relearned) -> str:
    return (
        f"The change has lasted: at {_place(event.row, event.label)}, "
        f"learned the rows from {event.first_row:,} as the new normal; "
        f"the incident of row {event.alarm_row:,} is unresolved"
    )


def _ended(event: Ended, row_seconds: float | None) -> str:
    time = f" ({spoken(event.rows * row_seconds)})" if row_seconds else ""
    return (
        f"Normal again at {_place(event.row, event.label)}: the incident of row "
        f"{event.alarm_row:,} lasted {counted(event.rows, 'row')}{time}, and reached "
        f"a strength of {event.strength:,.1f}"
    )


def _place(row: int, label: str | None) -> str:
    return f"row {row:,}" if label is None else f"row {row:,} ({label})"


def _pairs(pairs: list[Pair]) -> str:
    return ", ".join(f"{a} ~ {b}" for a, b in pairs)
