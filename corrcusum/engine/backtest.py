"""What other MFAs would have given in the same pass, and how the known faults fared."""

from functools import cached_property
from typing import Any

import numpy as np

from corrcusum.auto.incidents.threshold import rows_for
from corrcusum.core.arrays import Ints, Mask
from corrcusum.engine.auto_watch import AutoWatch, mfa_in_batches
from corrcusum.engine.marks import CLOSED, FAULT, Mark
from corrcusum.engine.other_thresholds import MFAS, OtherThresholds
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.registry.methods import class_of
from corrcusum.engine.tally import Tally

SOON_ROWS = 100  # after a single time, within which an alarm finds it
DURING_INCIDENT = "during an incident"  # the fate of a fault that someone was already called to

Entry = dict[str, Any]  # of a table, as its cells by column name


class Backtest:
    """A fault is found by an alarm in its own rows. Any other alarm is outside every fault.

    A fault with no alarm of its own is missed, unless it began while an incident was open.

    `since` is the last row that there is no record of, as after a state of an earlier format.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._settings = pipeline.settings
        self._now = pipeline.rows
        self._opening_rows = pipeline.opening.passed + pipeline.baseline_rows
        self._auto = pipeline.stage(AutoWatch)
        self._other_thresholds = pipeline.stage(OtherThresholds)
        begun = [mark for mark in pipeline.marks.known if mark.first <= self._now]
        self._marks = sorted(begun, key=lambda mark: mark.first)
        self._faults = [mark for mark in self._marks if mark.verdict == FAULT]

        tally = pipeline.stage(Tally) or Tally()
        if self._auto:
            self._own_alarms = self._auto.peak_log.alarms(self._auto.level, self._now)
            self.since = self._auto.peak_log.since
        else:
            self._own_alarms = np.array(tally.alarm_rows, dtype=int)
            self.since = tally.since
        if self._other_thresholds:
            self.since = max(self.since, self._other_thresholds.since)

    @property
    def mfa_rows(self) -> float | None:
        """The run's own MFA. There is none if a batch method was given a threshold."""
        settings = self._settings
        if settings.threshold is None:
            return float(settings.mfa * settings.batch_size)
        if class_of(settings).models_machines:
            return settings.batch_size * mfa_in_batches(settings.threshold)
        return None

    def own_line(self, delays: bool = False) -> Entry:
        """Return the line of the run's own MFA; with `delays`, each found fault's delay too."""
        return self._line(self.mfa_rows, self._own_alarms, delays)

    def lines(self, delays: bool = False) -> list[Entry]:
        """Return a line for each MFA, or only the run's own if its alarms changed what followed."""
        own_mfa = self.mfa_rows
        lines = [self.own_line(delays)]
        for mfa_rows, alarms in self._other_alarms.items():
            if not (own_mfa and np.isclose(mfa_rows, own_mfa)):
                lines.append(self._line(mfa_rows, alarms, delays))
        return sorted(lines, key=lambda line: line["mfa_rows"] or 0)

    def periods(self) -> list[Entry]:
        """Return every marked period that has begun, and for a fault what became of it."""
        periods = []
        for mark in self._marks:
            period = {
                "first_row": mark.first,
                "last_row": min(mark.last, self._now),
                "label": mark.label,
                "verdict": mark.verdict,
                "note": mark.note,
            }
            periods.append(period | self._fate(mark) if mark.verdict == FAULT else period)
        return periods

    def summary(self) -> dict[str, Any]:
        """Return its part of a run's totals, which it has only if there are known faults."""
        if not self._faults:
            return {}
        faults = [period for period in self.periods() if period["verdict"] == FAULT]
        return {"backtest": self.own_line(), "known_faults": faults}

    @cached_property
    def _other_alarms(self) -> dict[float, Ints]:
        """The rows of the alarms at each of the other MFAs, which are in rows."""
        mfas = [float(batches * self._settings.batch_size) for batches in MFAS]
        if self._auto:
            return {mfa: self._auto.alarms_at(mfa) for mfa in mfas}
        if self._other_thresholds:
            return dict(zip(mfas, map(np.array, self._other_thresholds.alarms)))
        return {}

    def _line(self, mfa_rows: float | None, alarms: Ints, with_delays: bool) -> Entry:
        alarms = alarms[alarms > self.since]
        line: Entry = {"mfa_rows": mfa_rows, "alarms": len(alarms)}
        if not self._faults:
            return line
        scored = [fault for fault in self._faults if not self._why_unscored(fault)]
        delays = [_delay(fault, alarms) for fault in scored]
        found = [delay for delay in delays if delay is not None]
        real = [mark for mark in self._marks if mark.verdict in (FAULT, CLOSED)]
        in_a_fault = np.any([_within(mark, alarms) for mark in real], axis=0)
        line["faults"] = len(scored)
        line["found"] = len(found)
        line["other_alarms"] = int(np.sum(~in_a_fault))
        line["median_delay_rows"] = float(np.median(found)) if found else None
        if with_delays:
            line["delays"] = found
        return line

    def _why_unscored(self, fault: Mark) -> str:
        if min(fault.last, self._now) <= self._opening_rows:
            return "it is within the baseline"
        if fault.last <= self.since:
            return "the state has no record of that time"
        return ""

    def _fate(self, fault: Mark) -> Entry:
        why = self._why_unscored(fault)
        if why:
            return {"fate": "not scored", "why": why}
        delay = _delay(fault, self._own_alarms)
        if delay is not None:
            return {"fate": "found", "delay_rows": delay}
        open_alarm = self._auto.incidents.open_at(fault.first) if self._auto else None
        if open_alarm:
            return {"fate": DURING_INCIDENT, "alarm_row": open_alarm}
        return {"fate": "missed"} | self._how_missed(fault)

    def _how_missed(self, fault: Mark) -> Entry:
        """Give the strength that a missed fault reached, and the longest MFA that finds it."""
        others = self._other_alarms
        finders = [mfa for mfa, alarms in others.items() if _within(fault, alarms).any()]
        strength = fault.highest
        why = ""
        if self._auto:
            peaks = self._auto.peak_log.between(fault.first, _last_to_find(fault))
            peaks = peaks.where(np.isfinite(peaks.peak))
            strength = max([strength, *peaks.peak.tolist()]) / self._auto.level
            exact_mfa = rows_for(peaks.peak[peaks.before < peaks.peak].max(initial=0))
            if exact_mfa and _within(fault, self._auto.alarms_at(exact_mfa)).any():
                finders = [exact_mfa]
            if strength > 1:
                why = "an earlier alarm was still open, or it is like a period marked normal"
        mfa_rows = max(finders, default=None)
        return {"strength": round(strength, 2) or None, "mfa_rows": mfa_rows, "why": why}


def _within(fault: Mark, alarms: Ints) -> Mask:
    return (fault.first <= alarms) & (alarms <= _last_to_find(fault))


def _last_to_find(fault: Mark) -> int:
    """A fault that is given as a single time is only known to have begun then."""
    return fault.last + (SOON_ROWS if fault.first == fault.last else 0)


def _delay(fault: Mark, alarms: Ints) -> int | None:
    """Return the rows from a fault's start to the first alarm in it, if there is one."""
    inside = alarms[_within(fault, alarms)]
    return int(inside[0]) - fault.first if len(inside) else None
