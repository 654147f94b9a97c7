"""What the machines' runs come to together."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted
from corrcusum.monitoring.fleet.machine import Machine

Line = dict[str, Any]
_SUMMED = "rows", "batches", "leftover_rows", "skipped_batches", "relearned"


def summary(machines: Sequence[Machine]) -> Line:
    own = [machine.summary for machine in machines if machine.summary]
    totals: Line = {key: sum(x.get(key, 0) for x in own) for key in _SUMMED}
    totals |= {
        "alarms": sum(machine.alarms for machine in machines),
        "columns": max((x["columns"] for x in own), default=0),
        "threshold": next((x["threshold"] for x in own if x["threshold"] is not None), None),
        "sat_out": dict(sum((Counter(x["sat_out"]) for x in own), Counter())),
        "machines": len(machines),
        "not_watched": {x.name: x.why_unwatched for x in machines if x.why_unwatched},
    }
    faults = [
        {"machine": machine.name} | fault
        for machine in machines
        for fault in machine.summary.get("known_faults", ())
    ]
    return totals | ({"backtest": backtest(machines)[0], "known_faults": faults} if faults else {})


def backtest(machines: Sequence[Machine]) -> tuple[Line, list[Line]]:
    """The line of the run's own MFA, and all the lines. A silent machine alarms at any MFA."""
    runs = [machine.totals for machine in machines if not machine.why_unwatched]
    silences = sum(machine.silences for machine in machines)
    tables = [{line["mfa_rows"]: line for line in run["backtest"]} for run in runs]
    owns = [table[run["mfa_rows"]] for run, table in zip(runs, tables)]
    own = _added(owns, silences)
    shared = set.intersection(*map(set, tables)) - {own["mfa_rows"]} if tables else ()
    lines = [_added([table[mfa] for table in tables], silences) for mfa in shared]
    return own, sorted([own, *lines], key=lambda line: line["mfa_rows"] or 0)


def ranked(machines: Sequence[Machine]) -> list[Machine]:
    """By what needs attention: what is open, what is not watched, and then what has alarmed."""

    def need(machine: Machine) -> tuple[bool, bool, bool, float]:
        return (
            bool(machine.open),
            bool(machine.why_unwatched),
            bool(machine.alarms),
            strength(machine),
        )

    return sorted(machines, key=need, reverse=True)


def strength(machine: Machine) -> float:
    """The highest of its open incidents, or else of all."""
    still = [x for x in machine.incidents if x["status"] in ("open", "unresolved")]
    return max(
        (x["strength"] for x in still or machine.incidents), default=float(machine.silences > 0)
    )


def rate(machines: Sequence[Machine]) -> str:
    """What the MFA of each machine comes to for the fleet."""
    runs = [x.totals for x in machines if not x.why_unwatched and x.totals["mfa_rows"]]
    if not runs:
        return ""
    rows, fleet = np.median([run["mfa_rows"] for run in runs]), counted(len(runs), "machine")
    said = f"One false alarm in {rows:,.0f} rows of each machine"
    if not all(run["row_seconds"] for run in runs):
        return f"{said}; for {fleet}, one in the time of {rows / len(runs):,.0f} rows of each."
    seconds = np.array([run["mfa_rows"] * run["row_seconds"] for run in runs])
    each, whole = spoken(float(np.median(seconds))), spoken(1 / float(np.sum(1 / seconds)))
    return f"{said}, or {each}; for {fleet}, one in {whole}."


def _added(lines: list[Line], silences: int) -> Line:
    """A duration is another number of rows for each machine, so the median stands for all."""
    mfas = [line["mfa_rows"] for line in lines if line["mfa_rows"]]
    alarms = sum(line["alarms"] for line in lines) + silences
    total: Line = {"mfa_rows": float(np.median(mfas)) if mfas else None, "alarms": alarms}
    if not (scored := [line for line in lines if "faults" in line]):
        return total
    delays = [delay for line in scored for delay in line["delays"]]
    return total | {
        "faults": sum(line["faults"] for line in scored),
        "found": len(delays),
        "other_alarms": alarms - sum(line["alarms"] - line["other_alarms"] for line in scored),
        "median_delay_rows": float(np.median(delays)) if delays else None,
    }
