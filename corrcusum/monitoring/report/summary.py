"""The sentences at the top of the report."""

from collections import Counter
from pathlib import Path
from typing import Any

from corrcusum.core.coverage import HOW_TO_REGAIN, LESS_SENSITIVE
from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted, listing
from corrcusum.engine.registry.methods import learns_from_stream
from corrcusum.monitoring.report.incidents import Incident

UNFINISHED = "The run is still going, or was stopped early."
STALE = "The feed has stopped, so nothing is being watched."
_STATUS_WORDS = {"open": "still open", "unresolved": "unresolved", "ended": "ended"}


def found(config: dict[str, Any], incidents: list[Incident], columns: list[dict[str, str]]) -> str:
    """Say what was found, and whatever limits the worth of that."""
    sentences = _outcome(config, incidents)
    dulled = [column["column"] for column in columns if LESS_SENSITIVE in column["note"]]
    if dulled:
        sentences.append(f"Several times less sensitive than it was: {listing(dulled)}.")
        sentences.append(HOW_TO_REGAIN)
    return " ".join(sentences)


def watched(config: dict[str, Any], first: str | None, last: str | None) -> str:
    """Say what was watched, and against what. `first` and `last` are labels of rows."""
    summary = config["summary"]
    size = f"{counted(summary['columns'], 'column')} over {counted(summary['rows'], 'row')}"
    period = f", from {first} to {last}" if first and last else ""
    following = ", and then followed the data" if config.get("adapt") else ""
    sentences = [
        f"{size}{period}, with the {config['method']} method.",
        f"{_baseline(config)}{following}.",
    ]
    if not summary["complete"]:
        sentences.append(UNFINISHED)
    return " ".join(sentences)


def rate(config: dict[str, Any]) -> str:
    """Say how many false alarms were asked for."""
    if config["threshold"] is not None:
        return f"A threshold of {config['threshold']:g} was given in place of a false-alarm rate."
    rows = config["mfa"] * config["batch_size"]
    row_seconds = config.get("row_seconds")
    time = f", or {spoken(rows * row_seconds)}" if row_seconds else ""
    expected = config["summary"]["batches"] / config["mfa"]
    to_two_digits = float(f"{expected:.2g}")
    return (
        f"One false alarm in {rows:,.0f} rows{time}. At that rate, this much data would "
        f"give {to_two_digits:,g}."
    )


def why_skipped(summary: dict[str, Any]) -> str:
    """Say what was the matter with the batches that were not watched."""
    if summary.get("ignored_by"):
        return f"was ignored, as asked by {listing(summary['ignored_by'])}"
    return "had too few usable columns"


def _outcome(config: dict[str, Any], incidents: list[Incident]) -> list[str]:
    summary = config["summary"]
    batches = summary["batches"]
    skipped = summary["skipped_batches"]
    if batches == skipped and not summary["alarms"]:
        return ["Nothing has been watched."]
    sentences = []
    if skipped > batches / 2:
        share = f"{skipped / batches:.0%}"
        sentences.append(f"Most of the data was not watched: {share} of it {why_skipped(summary)}.")
    if not summary["alarms"]:
        return [*sentences, "No alarm was raised."]

    alarms = counted(summary["alarms"], "alarm")
    if len(incidents) != summary["alarms"] and not config.get("adapt"):
        alarms += f" in {counted(len(incidents), 'episode')}"
    counts = Counter(incident.status for incident in incidents)
    parts = [f"{counts[key]:,} {words}" for key, words in _STATUS_WORDS.items() if counts[key]]
    sentences.append(f"{alarms}: {', '.join(parts)}." if parts else f"{alarms}.")
    if counts["unresolved"]:
        sentences.append(
            "An unresolved one was learned as the new normal, and has not been seen to end."
        )
    return sentences


def _baseline(config: dict[str, Any]) -> str:
    learned = "What is normal was learned from"
    rows = config["baseline_rows"]
    if config.get("passed_rows"):
        return f"{learned} the {rows:,} rows after row {config['passed_rows']:,}"
    if rows:
        return f"{learned} the first {rows:,} rows"
    if config["baseline"]:
        return f"{learned} {Path(config['baseline']).name}"
    if learns_from_stream(config["method"]):
        return "Each batch was compared with those before it, back to the last alarm"
    return "There was no baseline, so the columns were taken to be uncorrelated"
