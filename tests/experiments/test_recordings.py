"""Real rows as the source of a study."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrcusum
from tests.conftest import write

NAMES = list("abcdef")
STUDY = {
    "before": {"recording": "calm_days.csv"},
    "change": {"recording": "crisis.csv"},
    "detectors": {"method": "wl_sum", "reference": 200},
    "mfa": 20,
    "paths": 60,
}


def save(name, rows, names=NAMES):
    days = pd.date_range("2020-01-01", periods=len(rows), name="day")
    pd.DataFrame(rows, days, names).to_csv(name)


@pytest.fixture(autouse=True)
def recordings(cli, rng):
    save("calm_days.csv", rng.standard_normal((2000, 6)) + 0.6 * rng.standard_normal((2000, 1)))
    save("crisis.csv", rng.standard_normal((300, 6)) + 2 * rng.standard_normal((300, 1)))


def run(cli, status=0, **keys):
    write("a.yaml", [json.dumps(STUDY | keys)])
    return cli("sweep", "a.yaml", "--jobs=1", "--out=out", status=status).stderr


def test_a_study_takes_its_width_from_the_files_and_names_them(cli):
    assert "warning" not in run(cli)
    (point,) = pd.read_csv("out/results.csv").itertuples()
    assert (point.p, point.threshold_rule) == (6, "simulated")
    assert point.wadd < point.mfa / 3
    cli("plot", "out", "--format=svg")
    for text in map(Path.read_text, [Path("out/results.tex"), Path("out/a.svg")]):
        assert "calm" in text
        assert "crisis.csv" in text


@pytest.mark.parametrize(("keys", "block"), [({}, 10), ({"block": 25}, 25)])
def test_a_path_is_made_of_whole_blocks_of_the_files_own_rows(rng, keys, block):
    rows = rng.standard_normal((400, 3))
    np.save("rows.npy", rows)
    drawn = corrcusum.simulate({"segments": {"batches": 20, "recording": "rows.npy"}} | keys)
    places = np.array([np.flatnonzero((rows == row).all(axis=1))[0] for row in drawn])
    assert (np.diff(places.reshape(-1, block)) == 1).all()
    assert (np.diff(places)[block - 1 :: block] != 1).mean() > 0.7


@pytest.mark.slow
def test_a_short_recording_is_warned_of(cli):
    assert "calm_days.csv is too short for an MFA of 3,000 rows" in run(cli, mfa=300, paths=10)


@pytest.mark.slow
def test_a_clock_is_warned_of_and_still_has_the_mfa_that_was_asked_for(cli):
    for seed in range(6):
        said = run(cli, before={"recording": "crisis.csv"}, detectors={}, mfa=25, seed=seed)
        assert "has become a clock" in said
        assert pd.read_csv("out/results.csv").mfa[0] == pytest.approx(25, rel=0.15)


def test_recordings_that_do_not_go_together_are_refused(cli, rng):
    save("crisis.csv", rng.standard_normal((300, 6)), list("abcdfe"))
    assert "crisis.csv has f where calm_days.csv has e" in run(cli, status=2).replace("'", "")
    save("crisis.csv", rng.standard_normal((300, 5)), NAMES[:5])
    assert "crisis.csv" in run(cli, status=2)
    save("crisis.csv", rng.standard_normal((5, 6)))
    assert "crisis.csv" in run(cli, status=2)
    assert "missing.csv" in run(cli, status=2, before={"recording": "missing.csv"})


def test_prices_and_gaps_are_told_of(cli, rng):
    rows = rng.standard_normal((2000, 6))
    rows[:, 0] = rows[:, 0].cumsum()
    rows[[5, 9], 2] = np.nan
    save("calm_days.csv", rows)
    said = run(cli)
    assert "some columns wander" in said
    assert "left out 2 rows with a gap" in said
