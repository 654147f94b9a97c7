"""The results folder of `conformal`, and its report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from corrcusum.core import limits
from tests.browser import opened
from tests.conftest import csv_lines, table, write
from tests.detectors.conformal.tables import GROUP, prices_of, stepping, the_alarm, with_group

pytestmark = pytest.mark.filterwarnings("ignore::corrcusum.DataWarning")
RUN = "detect", "a.csv", "--method=conformal"


def contents(folder):
    kept = "*.csv", "*.jsonl"
    paths = [path for pattern in kept for path in Path(folder).rglob(pattern)]
    return {path.relative_to(folder): path.read_text("utf-8") for path in paths}


def test_the_tables_have_the_matrices_and_the_mean_of_each_batch(cli, rng):
    x = stepping(rng)
    write("a.csv", csv_lines(x))
    cli(*RUN, "--out=out")
    alarm, detector = the_alarm(x)
    for side, matrix in zip(["before", "since"], detector.correlations(alarm)):
        written = pd.read_csv(f"out/matrices/alarm-{alarm.row}-{side}.csv", index_col=0)
        assert list(written.index) == list(written) == [f"s{k}" for k in range(1, 21)]
        assert written.to_numpy() == pytest.approx(matrix, abs=1e-4)
    last = table("out/mean-correlation.csv")[-1]
    expected = (np.corrcoef(x[-10:].T).sum() - 20) / (20 * 19)
    assert (int(last["row"]), float(last["mean"])) == pytest.approx((900, expected), abs=1e-4)


@pytest.mark.slow
def test_a_resumed_run_leaves_the_same_tables_and_a_new_run_none_of_them(cli, rng):
    lines = csv_lines(prices_of(stepping(rng)))
    for stop in 50, 700, len(lines):
        write("a.csv", lines[:stop])
        cli(*RUN, "--out=parts", "--state=state")
    cli(*RUN, "--out=whole")
    assert contents("parts") == contents("whole")

    write("whole/matrices/mine.csv", ["kept"])
    cli("detect", "a.csv", "--baseline-rows=500", "--out=whole")
    assert [path.name for path in Path("whole/matrices").iterdir()] == ["mine.csv"]
    assert "The mean correlation</b>" not in Path("whole/report.html").read_text("utf-8")


def test_a_wide_table_has_a_sample_drawn_and_no_matrices_written(cli, rng, monkeypatch):
    monkeypatch.setattr(limits, "WRITTEN_MATRIX_COLUMNS", 140)
    np.save("a.npy", stepping(rng, p=150))
    cli("detect", "a.npy", "--method=conformal", "--out=out")
    assert "These are 120 of the 150 columns" in Path("out/report.html").read_text("utf-8")
    assert not Path("out/matrices").exists()


@pytest.mark.slow
@pytest.mark.parametrize("width", [375, 1280])
def test_in_a_browser(cli, rng, width):
    write("a.csv", csv_lines(with_group(rng)))
    cli(*RUN, "--out=out")
    with opened(Path("out/report.html"), width) as tab:
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        pictures = tab.locator(".heatmap img").all()
        assert [each.evaluate("picture => picture.naturalWidth") for each in pictures] == [20] * 3
        names = tab.locator(".heatmaps ol").first.locator("li").all_inner_texts()
        assert set(names[:5]) == {f"s{j + 1}" for j in GROUP}
