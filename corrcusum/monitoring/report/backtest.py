"""The chart of what each MFA would have given."""

import math
from pathlib import Path
from typing import Any

from corrcusum.core import results
from corrcusum.core.durations import spoken
from corrcusum.monitoring.report import known_faults


def backtest(folder: Path, config: dict[str, Any]) -> dict[str, Any] | None:
    """A bar for each MFA. A folder of format version 3 or earlier has none."""
    lines = list(results.read_table(folder / "backtest.csv", trimmed=True))
    if "backtest" not in config or not lines or not config["summary"]["batches"]:
        return None
    own, seconds = config["backtest"], config.get("row_seconds")
    most = max(1, *(int(line["alarms"]) for line in lines))
    bars = []
    for line in lines:
        rows, alarms = results.number(line["mfa_rows"]), int(line["alarms"])
        others = int(line.get("other_alarms", alarms))
        bars.append(
            {
                "rows": "the threshold" if math.isnan(rows) else f"{rows:,.0f} rows",
                "time": spoken(rows * seconds) if seconds and rows > 0 else "",
                "own": math.isnan(rows) or math.isclose(rows, own["mfa_rows"] or 0),
                "alarms": alarms,
                "others": others,
                "found": line.get("found"),
                "in_faults": 100 * (alarms - others) / most,
                "outside": 100 * others / most,
            }
        )
    faults = [period for period in config["known"] if "fate" in period]
    return {
        "bars": bars,
        "since": own["since"],
        "faults": own.get("faults"),
        "score": known_faults.score(own, seconds) if faults else "",
        "fates": [
            (known_faults.place(x), x["fate"], known_faults.fate(x, seconds)) for x in faults
        ],
        "fitted": known_faults.FITTED,
    }
