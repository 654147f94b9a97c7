"""Draws docs/idea.png and docs/market.png, from runs on the two examples.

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

DOCS = Path(__file__).parent.parent / "docs"
FIRST_ROW = 3790
LAST_ROW = 4030
SIDES = "before", "since"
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


def draw_bearing() -> None:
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
    figure.savefig(DOCS / "idea.png", dpi=110)


def draw_market() -> None:
    """The mean correlation with every change marked, and the matrices of the third."""
    with tempfile.TemporaryDirectory() as folder:
        for words in "example --market", "detect market.csv --method=conformal --out=out":
            subprocess.check_output([*CORRCUSUM, *words.split()], cwd=folder)
        means = pd.read_csv(
            f"{folder}/out/mean-correlation.csv", index_col="label", parse_dates=True
        )
        alarms = list(
            map(json.loads, Path(folder, "out/events.jsonl").read_text("utf-8").splitlines())
        )
        files = [f"{folder}/out/matrices/alarm-{alarms[2]['row']}-{side}.csv" for side in SIDES]
        before, since = (pd.read_csv(file, index_col=0) for file in files)

    figure = Figure(figsize=(8.5, 5.2), layout="constrained")
    panels = figure.subplot_mosaic("ttt;abc", height_ratios=[1, 1.15])
    top = panels["t"]
    top.plot(means["mean"].rolling(6).mean(), color=BLUE)
    for number, alarm in enumerate(alarms, 1):
        began, raised = pd.to_datetime([alarm["change_label"], alarm["label"]])
        top.axvspan(began, raised, color=ORANGE, alpha=0.2, linewidth=0)
        top.annotate(f" alarm {number}", (raised, 0.82), color=ORANGE)
    top.set(ylabel="mean correlation", ylim=(0, 0.9))
    top.spines[["top", "right"]].set_visible(False)
    matrices = {"Before alarm 3": before, "Since": since, "The difference": since - before}
    for key, (title, matrix) in zip("abc", matrices.items()):
        image = panels[key].imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
        sectors = [name.rstrip("0123456789") + "s" for name in matrix.index[3::7]]
        panels[key].set(title=title, xticks=[])
        panels[key].set_yticks(range(3, len(matrix), 7), sectors)
    figure.colorbar(image, ax=panels["c"], label="correlation", shrink=0.8)
    figure.savefig(DOCS / "market.png", dpi=110)


if __name__ == "__main__":
    draw_bearing()
    draw_market()
