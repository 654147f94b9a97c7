"""Alarms and the closing summary, as JSON lines or as text for people."""

import json
import math
from collections import Counter
from typing import Any

import click

from corrcusum.engine.alarm import Alarm, Pair, Relearned
from corrcusum.errors import Note, counted, warn

# A change that seems to start this soon after an alarm is taken to be the same one.
_EPISODE_GAP_BATCHES = 30


class JsonReport:
    def __init__(self, every_event: bool = False) -> None:
        self._every_event = every_event

    def relearned(self, event: Relearned) -> None:
        if self._every_event:
            click.echo(json.dumps({"event": "relearned"} | event._asdict()))
        else:
            warn(_relearned(event), Note)

    def alarm(self, alarm: Alarm, extra: dict[str, Any] | None = None) -> None:
        click.echo(json.dumps(alarm.to_dict() | (extra or {})))

    def summary(self, summary: dict[str, Any]) -> None:
        click.echo(json.dumps({"event": "summary"} | summary))


class TextReport:
    """The first alarm of an episode is printed at once. The rest are counted."""

    def __init__(self, batch_size: int, mfa: float | None, adapt: bool) -> None:
        self._gap = -math.inf if adapt else _EPISODE_GAP_BATCHES * batch_size
        self._n, self._mfa = batch_size, mfa
        self._last: Alarm | None = None
        self._episodes = self._alarms = 0
        self._pairs = Counter[Pair]()

    def alarm(self, alarm: Alarm) -> None:
        if self._last is None or alarm.change_row - self._last.row > self._gap:
            self._close_episode()
            self._episodes += 1
            hub = f"\n  hub: {alarm.hub}" if alarm.hub is not None else ""
            click.echo(
                f"Alarm at {_place(alarm.row, alarm.label)}, batch {alarm.batch}\n"
                f"  change began near {_place(alarm.change_row, alarm.change_label)}{hub}\n"
                f"  pairs: {_pairs(alarm.pairs)}"
            )
        self._last = alarm
        self._alarms += 1
        self._pairs.update(alarm.pairs)
        if len(self._pairs) > 1000:
            self._pairs = Counter(dict(self._pairs.most_common(100)))
        if self._alarms in (100, 1000, 10_000):  # a sign of life, for one who watches live
            click.echo(f"  still going at {_place(alarm.row, alarm.label)}")

    def summary(self, summary: dict[str, Any]) -> None:
        self._close_episode()
        found = counted(summary["alarms"], "alarm") if summary["alarms"] else "no alarm"
        if self._episodes:
            found += f", {counted(self._episodes, 'episode')}"
        click.echo(
            f"{counted(summary['rows'], 'row')}, {counted(summary['columns'], 'column')}, "
            f"{counted(summary['batches'], 'batch')} monitored: {found}."
        )
        if self._mfa and summary["threshold"] is not None:
            click.echo(
                f"Threshold {summary['threshold']:.3f}, set for an MFA of {self._mfa:,.0f} batches "
                f"({self._mfa * self._n:,.0f} rows)."
            )

    def relearned(self, event: Relearned) -> None:
        click.echo(_relearned(event))

    def _close_episode(self) -> None:
        if self._last and self._alarms > 1:
            usual = _pairs([pair for pair, _ in self._pairs.most_common(3)])
            click.echo(
                f"  lasted to {_place(self._last.row, self._last.label)}: one episode of "
                f"{self._alarms:,} alarms, most often from {usual}"
            )
        self._alarms = 0
        self._pairs.clear()


def _relearned(event: Relearned) -> str:
    return (
        f"The change has lasted: at {_place(event.row, event.label)}, "
        f"learned the rows from {event.first_row} as the new normal"
    )


def _place(row: int, label: str | None) -> str:
    return f"row {row}" if label is None else f"row {row} ({label})"


def _pairs(pairs: list[Pair]) -> str:
    return ", ".join(f"{a} ~ {b}" for a, b in pairs)
