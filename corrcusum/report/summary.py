"""The sentences at the top of the report."""

from collections import Counter
from pathlib import Path
from typing import Any

from corrcusum.durations import spoken
from corrcusum.errors import counted


def found(config: dict[str, Any], episodes: list[dict[str, Any]]) -> str:
    summary = config["summary"]
    batches, skipped = summary["batches"], summary["skipped_batches"]
    if batches == skipped and not summary["alarms"]:
        return "Nothing has been watched."
    said = (
        f"Most of the data was not watched: {skipped:,} of {counted(batches, 'batch')} had "
        "too few usable columns. " * (2 * skipped > batches)
    )
    if not summary["alarms"]:
        return said + "No alarm was raised."
    said += counted(summary["alarms"], "alarm")
    if len(episodes) != summary["alarms"]:
        said += f" in {counted(len(episodes), 'episode')}"
    kinds = Counter(episode["kind"] for episode in episodes if episode["kind"])
    parts = [
        f"{kind} ({count:,})" if len(kinds) > 1 else kind for kind, count in kinds.most_common()
    ]
    if parts:
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        said += f", for {'a change' if len(episodes) == 1 else 'changes'} of {listed}"
    if relearned := summary.get("relearned"):
        said += f". It learned a new normal {'once' if relearned == 1 else f'{relearned:,} times'}"
    return said + "."


def watched(config: dict[str, Any], first: str | None, last: str | None) -> str:
    summary = config["summary"]
    said = f"{counted(summary['columns'], 'column')} over {counted(summary['rows'], 'row')}"
    said += (
        f", from {first} to {last}" * bool(first and last)
        + f", with the {config['method']} method. "
    )
    if config["baseline_rows"]:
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
