"""What other MFAs would have given in the same pass, and how the known faults fared."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from corrcusum.auto.incidents.threshold import rows_for
from corrcusum.core.arrays import Ints
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.marks import FAULT, Mark
from corrcusum.engine.other_thresholds import MFAS, OtherThresholds
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.tally import Tally

Line = dict[str, Any]


class Backtest:
    """A fault is found by an alarm in its own rows. Any other alarm is outside every fault."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._watch, self._settings = pipeline.watch, pipeline.settings
        self._marks, self._now = pipeline.marks.known, pipeline.rows
        self._others, self._tally = pipeline.stage(OtherThresholds), pipeline.stage(Tally)
        self._faults = [x for x in self._marks if x.verdict == FAULT and x.first <= self._now]
        self._faults.sort(key=lambda mark: mark.first)
        self._opening = pipeline.opening.passed + pipeline.baseline_rows
        records = [self._watch.peak_log] if isinstance(self._watch, AutoWatch) else [self._tally]
        # The last row that it has no record of, as when a state of an earlier format was resumed
        self.since = max([0, *(x.since for x in (*records, self._others) if x)])
        self._own = self._own_alarms()

    @property
    def mfa_rows(self) -> float | None:
        """The run's own. There is none if it was given a threshold for a batch method."""
        settings = self._settings
        if settings.threshold is None:
            return float(settings.mfa * settings.batch_size)
        is_auto = settings.method == "auto"
        return (
            settings.batch_size * float(np.expm1(min(settings.threshold, 50))) if is_auto else None
        )

    def own_line(self, delays: bool = False) -> Line:
        return self._line(self.mfa_rows, self._own, delays)

    def summary(self) -> dict[str, Any]:
        """Its part of a run's totals, which it has only if there are known faults."""
        if not self._faults:
            return {}
        faults = [period for period in self.periods() if period["verdict"] == FAULT]
        return {"backtest": self.own_line(), "known_faults": faults}

    def lines(self, delays: bool = False) -> list[Line]:
        """Only the run's own, if its alarms change what comes after in a way that is not kept."""
        n, own = self._settings.batch_size, self.mfa_rows
        others = [
            self._line(float(mfa * n), alarms, delays)
            for mfa, alarms in self._other_alarms()
            if not (own and np.isclose(mfa * n, own))
        ]
        return sorted([self.own_line(delays), *others], key=lambda line: line["mfa_rows"] or 0)

    def periods(self) -> list[Line]:
        """Every mark that has begun; and for a fault, what became of it."""
        marks = sorted((x for x in self._marks if x.first <= self._now), key=lambda x: x.first)
        return [
            {"first_row": x.first, "last_row": min(x.last, self._now), "label": x.label}
            | {"verdict": x.verdict, "note": x.note}
            | (self._fate(x) if x.verdict == FAULT else {})
            for x in marks
        ]

    def _own_alarms(self) -> Ints:
        if isinstance(self._watch, AutoWatch):
            return self._watch.peak_log.alarms(self._watch.level, self._now)
        return np.array(self._tally.rows if self._tally else [], dtype=int)

    def _other_alarms(self) -> Iterator[tuple[float, Ints]]:
        if isinstance(watch := self._watch, AutoWatch):
            yield from ((mfa, watch.alarms_at(mfa * self._settings.batch_size)) for mfa in MFAS)
        elif self._others:
            yield from zip(MFAS, map(np.array, self._others.alarms))

    def _line(self, mfa_rows: float | None, alarms: Ints, with_delays: bool) -> Line:
        alarms = alarms[alarms > self.since]
        line: Line = {"mfa_rows": mfa_rows, "alarms": len(alarms)}
        if not self._faults:
            return line
        scored = [fault for fault in self._faults if not self._why_unscored(fault)]
        delays = [delay for fault in scored if (delay := _delay(fault, alarms)) is not None]
        inside = np.any([(x.first <= alarms) & (alarms <= x.last) for x in self._faults], axis=0)
        line |= {
            "faults": len(scored),
            "found": len(delays),
            "other_alarms": int(np.sum(~inside)),
            "median_delay_rows": float(np.median(delays)) if delays else None,
        }
        return line | {"delays": delays} if with_delays else line

    def _why_unscored(self, fault: Mark) -> str:
        if min(fault.last, self._now) <= self._opening:
            return "it is within the baseline"
        return "the state has no record of that time" * (fault.last <= self.since)

    def _fate(self, fault: Mark) -> Line:
        if why := self._why_unscored(fault):
            return {"fate": "not scored", "why": why}
        if (delay := _delay(fault, self._own)) is not None:
            return {"fate": "found", "delay_rows": delay}
        finders = [mfa for mfa, rows in self._other_alarms() if _delay(fault, rows) is not None]
        mfa_rows = max(finders) * float(self._settings.batch_size) if finders else None
        strength, why = fault.highest, ""
        if isinstance(watch := self._watch, AutoWatch):
            rises = watch.peak_log.between(fault.first, fault.last)
            _, before, peaks, _, _ = rises.where(np.isfinite(rises.peak))
            strength = max([strength, *peaks.tolist()]) / watch.level
            longest = rows_for(peaks[before < peaks].max(initial=0))
            if longest and _delay(fault, watch.alarms_at(longest)) is not None:
                mfa_rows = longest
            why = "an earlier alarm was still open, or it is like a period marked normal" * (
                strength > 1
            )
        missed = {"strength": round(strength, 2) or None, "mfa_rows": mfa_rows, "why": why}
        return {"fate": "missed"} | missed


def _delay(fault: Mark, alarms: Ints) -> int | None:
    inside = alarms[(fault.first <= alarms) & (alarms <= fault.last)]
    return int(inside[0]) - fault.first if len(inside) else None
