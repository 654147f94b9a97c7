"""The chart of what each MFA would have given."""

import math
from pathlib import Path
from typing import Any

from corrcusum.core import results
from corrcusum.core.durations import spoken
from corrcusum.monitoring.report import known_faults


def backtest(folder: Path, config: dict[str, Any]) -> dict[str, Any] | None:
    """Return a bar for each MFA. A folder of format version 3 or earlier has none."""
    lines = list(results.read_table(folder / "backtest.csv", trimmed=True))
    if "backtest" not in config or not lines or not config["summary"]["batches"]:
        return None
    own = config["backtest"]
    row_seconds = config.get("row_seconds")
    most_alarms = max(1, *(int(line["alarms"]) for line in lines))
    faults = [period for period in config["known"] if "fate" in period]
    return {
        "bars": [_bar(line, own["mfa_rows"], row_seconds, most_alarms) for line in lines],
        "since": own["since"],
        "faults": own.get("faults"),
        "score": known_faults.score(own, faults, row_seconds) if faults else "",
        "fates": [
            (known_faults.place(fault), fault["fate"], known_faults.fate(fault, row_seconds))
            for fault in faults
        ],
        "fitted": known_faults.FITTED,
    }


def _bar(
    line: dict[str, str], own_mfa: float | None, row_seconds: float | None, most_alarms: int
) -> dict[str, Any]:
    mfa = results.number(line["mfa_rows"])
    is_by_threshold = math.isnan(mfa)
    alarms = int(line["alarms"])
    others = int(line.get("other_alarms", alarms))
    return {
        "rows": "the threshold" if is_by_threshold else f"{mfa:,.0f} rows",
        "time": spoken(mfa * row_seconds) if row_seconds and mfa > 0 else "",
        "own": is_by_threshold or math.isclose(mfa, own_mfa or 0),
        "alarms": alarms,
        "others": others,
        "found": line.get("found"),
        "in_faults": 100 * (alarms - others) / most_alarms,
        "outside": 100 * others / most_alarms,
    }
