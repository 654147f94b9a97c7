"""The sentences at the top of the report."""

from collections import Counter
from pathlib import Path
from typing import Any

from corrcusum.core.coverage import LESS_SENSITIVE
from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted, listing
from corrcusum.monitoring.report.incidents import Incident


def found(config: dict[str, Any], incidents: list[Incident]) -> str:
    summary = config["summary"]
    batches, skipped = summary["batches"], summary["skipped_batches"]
    if batches == skipped and not summary["alarms"]:
        return "Nothing has been watched."
    said = (
        f"Most of the data was not watched: {skipped / max(batches, 1):.0%} of it had "
        "too few usable columns. " * (2 * skipped > batches)
    )
    if not summary["alarms"]:
        return said + "No alarm was raised."
    said += counted(summary["alarms"], "alarm")
    if len(incidents) != summary["alarms"] and not config.get("adapt"):
        said += f" in {counted(len(incidents), 'episode')}"
    states = Counter(incident.status for incident in incidents if incident.status)
    words = {"open": "still open", "unresolved": "unresolved", "ended": "ended"}
    parts = [f"{states[status]:,} {word}" for status, word in words.items() if states[status]]
    said += f": {', '.join(parts)}." if parts else "."
    if states["unresolved"]:
        said += " An unresolved one was learned as the new normal, and has not been seen to end."
    return said


def dulled(columns: list[dict[str, str]]) -> str:
    names = [column["column"] for column in columns if LESS_SENSITIVE in column["note"]]
    return f" Several times less sensitive than it was: {listing(names)}." if names else ""


def watched(config: dict[str, Any], first: str | None, last: str | None) -> str:
    summary = config["summary"]
    said = f"{counted(summary['columns'], 'column')} over {counted(summary['rows'], 'row')}"
    said += (
        f", from {first} to {last}" * bool(first and last)
        + f", with the {config['method']} method. "
    )
    if passed := config.get("passed_rows"):
        count = config["baseline_rows"]
        said += f"What is normal was learned from the {count:,} rows after row {passed:,}"
    elif config["baseline_rows"]:
        said += f"What is normal was learned from the first {config['baseline_rows']:,} rows"
    elif config["baseline"]:
        said += f"What is normal was learned from {Path(config['baseline']).name}"
    else:
        said += "There was no baseline, so the columns were taken to be uncorrelated"
    said += ", and then followed the data." if config.get("adapt") else "."
    return said + ("" if summary["complete"] else " The run is still going, or was stopped early.")


def rate(config: dict[str, Any]) -> str:
    if config["threshold"] is not None:
        return f"A threshold of {config['threshold']:g} was given in place of a false-alarm rate."
    rows, seconds = config["mfa"] * config["batch_size"], config.get("row_seconds")
    lasting = f", or {spoken(rows * seconds)}" if seconds else ""
    expected = config["summary"]["batches"] / config["mfa"]
    return (
        f"One false alarm in {rows:,.0f} rows{lasting}. At that rate, this much data would "
        f"give {float(f'{expected:.2g}'):,g}."
    )
