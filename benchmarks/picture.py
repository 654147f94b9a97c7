"""Draws docs/idea.png, from a run of `monitor` on the example.

python -m benchmarks.picture
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.timing import CORRCUSUM

PICTURE = Path(__file__).parent.parent / "docs/idea.png"
FIRST_ROW = 3790
LAST_ROW = 4030
BLUE = "#0072b2"
ORANGE = "#d55e00"


def bearing() -> tuple[pd.DataFrame, pd.Series, int]:
    """Return the readings with their expected values, the strengths, and the row of the alarm."""
    with tempfile.TemporaryDirectory() as folder:
        for words in ["example"], ["monitor", "example.csv", "--out=out", "--json"]:
            printed = subprocess.check_output([*CORRCUSUM, *words], cwd=folder)
        threshold = json.loads(printed.splitlines()[-1])["threshold"]
        trace = pd.read_csv(f"{folder}/out/trace.csv", index_col="row")
        events = map(json.loads, Path(folder, "out/events.jsonl").read_text("utf-8").splitlines())
    lasting = next(event for event in events if event["event"] == "relearned")
    excerpt = lasting["excerpt"]
    columns = {"reading": excerpt["series"][0], "expected": excerpt["bands"][0][1]}
    rows = excerpt["first_row"] + np.arange(len(columns["reading"]))
    return pd.DataFrame(columns, rows, dtype=float), trace.w / threshold, lasting["alarm_row"]


def finish(panel: Axes, label: str, alarm_row: int, names_alarm: bool = False) -> None:
    panel.axvline(alarm_row, color=ORANGE, linestyle=":", label="alarm" if names_alarm else None)
    panel.set_ylabel(label)
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def draw() -> None:
    table, strengths, alarm_row = bearing()
    table = table.loc[FIRST_ROW:LAST_ROW]
    figure = Figure(figsize=(8.5, 6), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    top.plot(table.reading, color=BLUE, label="reading")
    top.plot(table.expected, color="black", linestyle="--", linewidth=1, label="expected value")
    finish(top, "bearing_temp (°C)", alarm_row)
    middle.plot(table.reading - table.expected, color=BLUE, label="residual")
    middle.axhline(0, color="grey", linewidth=0.8)
    finish(middle, "reading less\nexpected (°C)", alarm_row)
    shown = strengths.loc[FIRST_ROW:LAST_ROW]
    bottom.plot(shown, color=BLUE, marker=".", label="strength")
    bottom.axhline(1, color="black", linestyle="-.", linewidth=1, label="threshold")
    bottom.set_yscale("symlog", linthresh=1)
    bottom.set_yticks([0, 1, 3, 10], ["0", "1", "3", "10"])
    bottom.set_ylim(0, 1.5 * shown.max())
    bottom.set_xlabel("row (10 minutes each)")
    finish(bottom, "multiple of\nthe threshold", alarm_row, names_alarm=True)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    draw()
