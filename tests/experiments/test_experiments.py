"""`simulate`, `detect` and `fit-j` on configs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from corrcusum import drift
from tests.conftest import write

SMALL = """
p: 30
t_df: 8
ar: 0.1
segments: [{batches: 300}, {batches: 40, structure: pair, rho: 0.99}, {batches: 20, df: 6}]
"""


def test_simulate_writes_the_rows_that_detect_sees(cli, detect):
    alarms, summary = detect(write("small.yaml", [SMALL]), "--jobs=1")
    for output in "rows.csv", "rows.npy":
        cli("simulate", "small.yaml", "-o", output, "--jobs=1")
    assert cli("simulate", "small.yaml", "-o", "-").stdout == Path("rows.csv").read_text()
    np.testing.assert_array_equal(np.load("rows.npy"), np.loadtxt("rows.csv", delimiter=","))
    from_file, _ = detect("rows.csv")
    assert from_file
    assert from_file == [{key: alarm[key] for key in from_file[0]} for alarm in alarms]
    assert summary["rows"] == 3600 == 10 * len(pd.read_csv("outputs/small/trace.csv"))


def test_the_seed_settles_the_bytes_and_is_recorded(cli):
    write("small.yaml", [SMALL])
    for folder, seed in ("a", 5), ("b", 5), ("c", 6):
        cli("detect", "small.yaml", "--seed", seed, "--out", folder)
    a, b, c = (Path(folder, "trace.csv").read_bytes() for folder in "abc")
    assert a == b != c
    record = json.loads(Path("a/run.json").read_text())
    assert (record["seed"], record["source"], record["format_version"]) == (5, "vectors", 4)
    assert record["versions"]["numpy"] == np.__version__
    cli("detect", write("again.yaml", [json.dumps(record["config"])]), "--out=d")
    assert Path("d/trace.csv").read_bytes() == a


@pytest.mark.slow
def test_comparisons_drift_as_the_theory_says(cli):
    cli("detect", "robust_vs_nonrobust", "--set=source=model", "--out=out")
    summary = pd.read_csv("out/summary.csv")
    assert len(summary) == 2 * len(list(Path("out").glob("*.png"))) == 8
    for row in summary.itertuples():
        j, j_bar = float(row.run[2:]), float(row.detector.split("= ")[1][:-1])
        assert abs(row.drift - drift(j_bar, j)) < 4 * (j_bar - 1) / j / np.sqrt(1500)
        assert (drift(j_bar, j) > 0) == (j_bar == 2)


def test_histograms(cli):
    said = cli("fit-j", "histogram", "--set=source=model", "--json").stdout
    fits = [json.loads(line) for line in said.splitlines()]
    assert [fit["j"] for fit in fits] == pytest.approx(
        [1, 2.79, 3.62, 7.23, 11.12], rel=4 / 5000**0.5
    )
    assert {fit["source"] for fit in fits} == {"model"}
    bins = pd.read_csv("outputs/histogram/histograms.csv")
    assert ((bins.right - bins.left) * bins.density).sum() == pytest.approx(5, rel=0.01)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    from corrcusum.core.storage import atomic_write

    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "a") as file:
        file.write("new")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_set_restores_a_default_and_refuses_nonsense(cli):
    write("small.yaml", [SMALL])
    cli("detect", "small.yaml", "--set=t_df=null", "--set=ar=null", "--jobs=1")
    config = json.loads(Path("outputs/small/run.json").read_text())["config"]
    assert (config["t_df"], config["ar"]) == (None, 0)
    for assignment, cause in ("nonsense=null", "unknown key"), ("nonsense=", "has no value"):
        assert cause in cli("detect", "small.yaml", "--set", assignment, status=2).stderr


def test_an_out_that_cannot_be_written_is_found_first(cli):
    write("file", [])
    assert "cannot write here" in cli("fit-j", "histogram", "--out=file/x", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p", "shape"), [(10, 100, "structure: blocks, "), (600, 5, "")])
def test_a_level_is_reached_by_equal_blocks_and_in_long_batches(cli, n, p, shape):
    flags = f"--batch-size={n}", f"--set=p={p}", f"--set=correlations={{{shape}j: 3}}"
    fit = json.loads(cli("fit-j", "histogram", *flags, "--json", "--jobs=1").stdout)
    assert fit["j"] == pytest.approx(3, rel=0.08)  # four standard errors of tuning and fit together


def test_heavy_work_says_how_long_it_will_take(cli, monkeypatch):
    monkeypatch.setattr("corrcusum.experiments.forecast.WORTH_SAYING", 0)
    assert "should take roughly" in cli("detect", write("small.yaml", [SMALL]), "--jobs=1").stderr
