"""Alarms and the closing summary, as JSON lines or as text for people."""

import json
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from corrcusum.cli.console import say
from corrcusum.cli.event_text import Above, describe, list_pairs, place
from corrcusum.core.coverage import HOW_TO_REGAIN, Coverage, loss_in_words
from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted, listing
from corrcusum.core.events import Alarm, Event, Explained, Pair, Relearned
from corrcusum.core.names import spoken_name
from corrcusum.core.notes import PROGRESS, warn
from corrcusum.engine.explainer import RUN_GAP
from corrcusum.engine.registry.methods import class_of
from corrcusum.monitoring.report import known_faults
from corrcusum.monitoring.report.summary import STALE, why_skipped
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.monitoring.telling.messages import Extra
from corrcusum.paper.settings import Settings

Forward = Callable[[OutputLine], None]

MOST_LISTED = 20  # columns or machines, in a summary
_MOST_PAIRS_COUNTED = 1000  # in an episode; beyond that only the commonest are kept
_PAIRS_KEPT = 100
_PAIRS_SHOWN = 3
_SIGNS_OF_LIFE = 100, 1000, 10_000  # alarms of one episode, for someone who watches live


class Output:
    """Prints lines. One that cannot be printed is kept, and so is every one after it.

    With `forward`, the lines go there in place of being printed.
    """

    def __init__(self, as_json: bool, forward: Forward | None = None) -> None:
        self.unsent: list[OutputLine] = []
        self.failure: OSError | None = None
        self.row_seconds: float | None = None
        self._as_json = as_json
        self._forward = forward

    def send(self, line: OutputLine) -> None:
        if self._forward:
            self._forward(line)
            return
        try:
            is_printed = self._print(line)
        except OSError as error:
            self.failure = error
            is_printed = False
        if not is_printed:
            self.unsent.append(line)

    def send_summary(self, summary: dict[str, Any]) -> None:
        """Give the summary as JSON. One that cannot be printed is not worth keeping."""
        say(json.dumps({"event": "summary"} | summary))

    def taken(self, *_: object) -> None:
        """Rows are not printed."""

    def ended(self, *_: object) -> None:
        """The summary has all that is said of the end."""

    def _print(self, line: OutputLine) -> bool:
        if self._as_json and not line.json:  # there is only the text, which must not be lost
            warn(f"from an earlier run: {line.text}", PROGRESS)
            return True
        if self.unsent:
            return False
        return say(line.json if self._as_json else line.text or line.json)


class JsonReport(Output):
    """Prints each alarm as a line of JSON; and with `every_event`, what follows it too."""

    def __init__(self, every_event: bool = False, forward: Forward | None = None) -> None:
        super().__init__(as_json=True, forward=forward)
        self._every_event = every_event

    def event(self, event: Event, extra: dict[str, Any] | None = None) -> None:
        if isinstance(event, Alarm) or self._every_event:
            fields = event.to_dict() | (extra or {})
            self.send(OutputLine(describe(event, self.row_seconds), json.dumps(fields)))
        elif isinstance(event, Relearned):
            warn(describe(event, self.row_seconds), PROGRESS)

    def summary(self, summary: dict[str, Any], *_: object) -> None:
        self.send_summary(summary)


class _AlarmRun:
    """Alarms that follow each other so closely that they are told as one episode."""

    def __init__(self, first: Alarm) -> None:
        self.first = first
        self.last = first
        self.count = 0
        self._pairs = Counter[Pair]()

    def add(self, alarm: Alarm) -> None:
        self.last = alarm
        self.count += 1
        self._pairs.update(alarm.pairs)
        if len(self._pairs) > _MOST_PAIRS_COUNTED:
            self._pairs = Counter(dict(self._pairs.most_common(_PAIRS_KEPT)))

    def closing_words(self) -> str:
        usual = list_pairs([pair for pair, _ in self._pairs.most_common(_PAIRS_SHOWN)])
        end = place(self.last.row, self.last.label)
        words = f"  lasted to {end}: one episode of {self.count:,} alarms"
        return f"{words}, most often from {usual}" if usual else words


class TextReport(Output):
    """Prints the first alarm of an episode at once, and counts the rest."""

    def __init__(
        self, settings: Settings, forward: Forward | None = None, has_state: bool = False
    ) -> None:
        super().__init__(as_json=False, forward=forward)
        self._has_state = has_state
        method = class_of(settings)
        self._adapts = settings.adapt or method.learns_from_stream
        self._by_batch = not method.models_machines
        self._lists_pairs = self._by_batch and not method.learns_from_stream
        # A detector that adapts raises one alarm for a change, so each is an episode.
        self._longest_gap = -math.inf if self._adapts else RUN_GAP * settings.batch_size
        self._run: _AlarmRun | None = None
        self._episodes = 0
        self._above = Above()

    def event(self, event: Event, extra: Extra) -> None:
        if isinstance(event, Alarm):
            self._alarm(event, extra)
            return
        if isinstance(event, Explained) and not _has_more_to_say(event):
            return
        text = describe(event, self.row_seconds, self._above)
        self.send(OutputLine(text, json.dumps(event.to_dict() | extra)))
        self._above = self._above.after(event)

    def summary(
        self, summary: dict[str, Any], settings: Settings, columns: Sequence[Coverage]
    ) -> None:
        self._close_run()
        self._tell_if_mostly_skipped(summary)
        size = f"{counted(summary['rows'], 'row')}, {counted(summary['columns'], 'column')}"
        if summary["threshold"] is None:
            say(f"{size}: nothing has been watched yet.")
            tell_of_feed(summary, self._has_state)
            return
        if self._by_batch:
            monitored = summary["batches"] - summary["skipped_batches"]
            size += f", {counted(monitored, 'batch')} monitored"
        found = counted(summary["alarms"], "alarm") if summary["alarms"] else "no alarm"
        if self._episodes and not self._adapts:
            found += f", {counted(self._episodes, 'episode')}"
        say(f"{size}: {found}.")
        tell_of_feed(summary, self._has_state)
        _tell_of_weak_columns(columns)
        tell_of_known_faults(summary, self.row_seconds)
        if settings.threshold is None:
            self._tell_of_rate(settings, summary["threshold"])

    def _alarm(self, alarm: Alarm, extra: Extra) -> None:
        is_silence = alarm.kind == "missing"
        if (
            self._run is None
            or is_silence
            or alarm.change_row - self._run.last.row > self._longest_gap
        ):
            self._close_run()
            self._run = _AlarmRun(alarm)
            self._episodes += 1
            text = describe(alarm, self.row_seconds)
            if self._lists_pairs and alarm.pairs:
                text += f"\n  pairs: {list_pairs(alarm.pairs)}"
            self.send(OutputLine(text, json.dumps(alarm.to_dict() | extra)))
            self._above = self._above.after(alarm)
        self._run.add(alarm)
        if self._run.count in _SIGNS_OF_LIFE:
            self.send(OutputLine(f"  still going at {place(alarm.row, alarm.label)}", ""))

    def _close_run(self) -> None:
        if self._run and self._run.count > 1:
            self.send(OutputLine(self._run.closing_words(), ""))
        self._run = None

    def _tell_if_mostly_skipped(self, summary: dict[str, Any]) -> None:
        skipped = summary["skipped_batches"]
        batches = summary["batches"]
        if skipped <= batches / 2:
            return
        if self._by_batch:
            share = f"{skipped:,} of {counted(batches, 'batch')}"
        else:
            share = f"{skipped / batches:.0%} of it"
        say(f"Most of the data was NOT watched: {share} {why_skipped(summary)}.")

    def _tell_of_rate(self, settings: Settings, threshold: float) -> None:
        rows = settings.mfa * settings.batch_size
        time = f", or {spoken(rows * self.row_seconds)}" if self.row_seconds else ""
        if self._by_batch:
            mfa = f"{settings.mfa:,.0f} batches ({rows:,.0f} rows{time})"
            say(f"Threshold {threshold:.3f}, set for an MFA of {mfa}.")
        else:
            say(f"Asked for: one false alarm in {rows:,.0f} rows{time}.")


def _has_more_to_say(event: Explained) -> bool:
    """Whether an explanation adds to an alarm that has been printed."""
    if not event.opens_episode or event.row <= event.alarm.row:
        return False
    fuller = event.fuller
    return fuller.sentences != event.alarm.sentences or fuller.change_row != event.alarm.change_row


def tell_of_feed(summary: dict[str, Any], has_state: bool) -> None:
    if has_state and "new_rows" in summary:
        rows = counted(summary["new_rows"], "new row") if summary["new_rows"] else "no new row"
        newest = f"; the newest row is of {summary['last_label']}" if summary["last_label"] else ""
        say(f"This run took {rows}{newest}.")
    if summary.get("stale"):
        say(STALE)


def tell_of_known_faults(summary: dict[str, Any], row_seconds: float | None) -> None:
    if "backtest" in summary:
        say(known_faults.score(summary["backtest"], summary["known_faults"], row_seconds))
        for fault in summary["known_faults"]:
            say(f"  {known_faults.place(fault)}: {known_faults.fate(fault, row_seconds)}")
        say(known_faults.FITTED)


def _tell_of_weak_columns(columns: Sequence[Coverage]) -> None:
    lists = {
        "Not watched": [spoken_name(line.column) for line in columns if not line.watched],
        "Nearly blind to a lasting offset": [
            spoken_name(line.column) for line in columns if line.nearly_blind
        ],
        "Less sensitive than it was": [
            f"{spoken_name(line.column)} ({loss_in_words(line.loss)} times)"
            for line in columns
            if line.loss
        ],
    }
    for heading, names in lists.items():
        if names:
            say(f"{heading}: {listing(names, MOST_LISTED)}.")
    if any(line.loss for line in columns):
        say(f"  {HOW_TO_REGAIN}")
