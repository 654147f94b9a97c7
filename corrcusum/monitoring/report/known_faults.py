"""How the known faults fared, in the words of the summary and of the report."""

from typing import Any

from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted
from corrcusum.engine.backtest import DURING_INCIDENT

FITTED = "An MFA that is chosen by these faults is fitted to them, and may do less well on others."
LONGEST_LABEL = 60  # characters


def score(line: dict[str, Any], faults: list[dict[str, Any]], row_seconds: float | None) -> str:
    """Put the run's own line of the backtest, and its faults' fates, into a sentence."""
    delay = line["median_delay_rows"]
    after = "" if delay is None else f", after a median of {_span(delay, row_seconds)}"
    covered = sum(fault["fate"] == DURING_INCIDENT for fault in faults)
    if covered:
        after += f"; {covered:,} more began during an open incident"
    others = counted(line["other_alarms"], "other alarm")
    return f"Found {line['found']:,} of {counted(line['faults'], 'known fault')}{after}; {others}."


def place(period: dict[str, Any]) -> str:
    """Say where a known period is."""
    machine = f"{period['machine']}, " if "machine" in period else ""
    label = f" ({period['label'][:LONGEST_LABEL]})" if period["label"] else ""
    note = f", {period['note']}" if period["note"] else ""
    if period["first_row"] == period["last_row"]:
        return f"{machine}row {period['first_row']:,}{label}{note}"
    return f"{machine}rows {period['first_row']:,}{label} to {period['last_row']:,}{note}"


def fate(fault: dict[str, Any], row_seconds: float | None) -> str:
    """Say whether a known fault was found; and if not, what would have found it."""
    if fault["fate"] == "found":
        delay = fault["delay_rows"]
        return f"found after {_span(delay, row_seconds)}" if delay else "found at its first row"
    if fault["fate"] == DURING_INCIDENT:
        return f"began during the open incident of row {fault['alarm_row']:,}"
    if fault["fate"] != "missed":
        return f"{fault['fate']}, as {fault['why']}"

    strength = fault["strength"]
    reached = f"it reached a strength of {strength:,.2f}" if strength else "nothing stood out"
    if fault["why"]:
        reached += f", but {fault['why']}"
    mfa = fault["mfa_rows"]
    if mfa is None:
        return f"missed: {reached}; no MFA is known that would have found it"
    time = f" ({spoken(mfa * row_seconds)})" if row_seconds else ""
    return f"missed: {reached}; --mfa {mfa:.0f}rows{time} would have found it"


def _span(rows: float, row_seconds: float | None) -> str:
    text = counted(int(rows), "row") if rows == int(rows) else f"{rows:,.1f} rows"
    return f"{text} ({spoken(rows * row_seconds)})" if row_seconds and rows else text
