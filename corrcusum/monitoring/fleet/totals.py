"""What the machines' runs come to together."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted
from corrcusum.core.results import Row
from corrcusum.monitoring.fleet.machine import Machine

_SUMMED = "rows", "batches", "leftover_rows", "skipped_batches", "relearned"


def summary(machines: Sequence[Machine]) -> dict[str, Any]:
    """Return a summary with the keys of one machine's, and a few more."""
    summaries = [machine.summary for machine in machines if machine.summary]
    thresholds = [own["threshold"] for own in summaries if own["threshold"] is not None]
    sat_out = Counter[str]()
    for own in summaries:
        sat_out += Counter(own["sat_out"])
    unwatched = [machine for machine in machines if machine.why_unwatched]

    total: dict[str, Any] = {key: sum(own.get(key, 0) for own in summaries) for key in _SUMMED}
    total |= {
        "alarms": sum(machine.alarms for machine in machines),
        "columns": max((own["columns"] for own in summaries), default=0),
        "threshold": thresholds[0] if thresholds else None,
        "sat_out": dict(sat_out),
        "machines": len(machines),
        "not_watched": {machine.name: machine.why_unwatched for machine in unwatched},
    }
    faults = [
        {"machine": machine.name} | fault
        for machine in machines
        for fault in machine.summary.get("known_faults", ())
    ]
    if faults:
        own_line, _ = backtest(machines)
        total |= {"backtest": own_line, "known_faults": faults}
    return total


def backtest(machines: Sequence[Machine]) -> tuple[Row, list[Row]]:
    """Return the line of the run's own MFA, and the lines of all MFAs that every machine has."""
    runs = [machine.totals for machine in machines if not machine.why_unwatched]
    silences = sum(machine.silence_alarms for machine in machines)  # which alarm at any MFA
    tables = [{line["mfa_rows"]: line for line in run["backtest"]} for run in runs]
    own_line = _added([table[run["mfa_rows"]] for run, table in zip(runs, tables)], silences)

    lines = [own_line]
    for mfa in tables[0] if tables else ():
        if mfa != own_line["mfa_rows"] and all(mfa in table for table in tables):
            lines.append(_added([table[mfa] for table in tables], silences))
    return own_line, sorted(lines, key=lambda line: line["mfa_rows"] or 0)


def ranked(machines: Sequence[Machine]) -> list[Machine]:
    """Sort by what needs attention: what is open, what is not watched, and what has alarmed."""

    def need(machine: Machine) -> tuple[bool, bool, bool, float]:
        return machine.open > 0, bool(machine.why_unwatched), machine.alarms > 0, strength(machine)

    return sorted(machines, key=need, reverse=True)


def strength(machine: Machine) -> float:
    """Return the highest strength of its open incidents, or else of all. A silence counts as 1."""
    if not machine.incidents:
        return 1.0 if machine.silence_alarms else 0.0
    not_ended = [each for each in machine.incidents if each["status"] in ("open", "unresolved")]
    return max(incident["strength"] for incident in not_ended or machine.incidents)


def rate(machines: Sequence[Machine]) -> str:
    """Say what the MFA of each machine comes to for the fleet."""
    watched = [machine.totals for machine in machines if not machine.why_unwatched]
    runs = [run for run in watched if run["mfa_rows"]]
    if not runs:
        return ""
    rows = np.median([run["mfa_rows"] for run in runs])
    fleet = counted(len(runs), "machine")
    opening = f"One false alarm in {rows:,.0f} rows of each machine"
    if not all(run["row_seconds"] for run in runs):
        return f"{opening}; for {fleet}, one in the time of {rows / len(runs):,.0f} rows of each."
    seconds = np.array([run["mfa_rows"] * run["row_seconds"] for run in runs])
    for_each = spoken(float(np.median(seconds)))
    for_all = spoken(1 / float(np.sum(1 / seconds)))
    return f"{opening}, or {for_each}; for {fleet}, one in {for_all}."


def _added(lines: list[Row], silences: int) -> Row:
    """Add up the machines' lines for one MFA."""
    # A duration is another number of rows for each machine, so the median stands for all.
    mfas = [line["mfa_rows"] for line in lines if line["mfa_rows"]]
    alarms = sum(line["alarms"] for line in lines) + silences
    total = {"mfa_rows": _median(mfas), "alarms": alarms}
    scored = [line for line in lines if "faults" in line]
    if not scored:
        return total
    delays = [delay for line in scored for delay in line["delays"]]
    alarms_in_faults = sum(line["alarms"] - line["other_alarms"] for line in scored)
    return total | {
        "faults": sum(line["faults"] for line in scored),
        "found": len(delays),
        "other_alarms": alarms - alarms_in_faults,
        "median_delay_rows": _median(delays),
    }


def _median(values: list[float]) -> float | None:
    return float(np.median(values)) if values else None
