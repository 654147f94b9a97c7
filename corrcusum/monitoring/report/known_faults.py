"""How the known faults fared, in the words of the summary and of the report."""

from typing import Any

from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted

FITTED = "An MFA that is chosen by these faults is fitted to them, and may do less well on others."


def span(rows: float, row_seconds: float | None) -> str:
    text = counted(int(rows), "row") if rows == int(rows) else f"{rows:,.1f} rows"
    return f"{text} ({spoken(rows * row_seconds)})" if row_seconds and rows else text


def score(line: dict[str, Any], row_seconds: float | None) -> str:
    delay = line["median_delay_rows"]
    after = "" if delay is None else f", after a median of {span(delay, row_seconds)}"
    others = counted(line["other_alarms"], "other alarm")
    return f"Found {line['found']:,} of {counted(line['faults'], 'known fault')}{after}; {others}."


def place(period: dict[str, Any]) -> str:
    label = f" ({period['label'][:60]})" if period["label"] else ""
    note = f", {period['note']}" * bool(period["note"])
    machine = f"{period['machine']}, " if "machine" in period else ""
    return f"{machine}rows {period['first_row']:,}{label} to {period['last_row']:,}{note}"


def fate(fault: dict[str, Any], row_seconds: float | None) -> str:
    if fault["fate"] == "found":
        delay = fault["delay_rows"]
        return f"found after {span(delay, row_seconds)}" if delay else "found at its first row"
    if fault["fate"] != "missed":
        return f"{fault['fate']}, as {fault['why']}"
    strength, rows = fault["strength"], fault["mfa_rows"]
    reached = f"it reached a strength of {strength:,.2f}" if strength else "nothing stood out"
    reached += f", but {fault['why']}" * bool(fault["why"])
    if rows is None:
        return f"missed: {reached}; no MFA is known that would have found it"
    lasting = f" ({spoken(rows * row_seconds)})" if row_seconds else ""
    return f"missed: {reached}; --mfa {rows:.0f}rows{lasting} would have found it"
