import json
import warnings

import numpy as np
import pandas as pd
import pytest

from benchmarks import planted
from benchmarks.streams import STREAMS, factors
from corrcusum import Baseline, DataWarning, Detector, InputError
from corrcusum.paper.baseline.whitening import fit_whitening
from tests.conftest import changing, csv_lines, events, write


def with_gaps(rng, rows, p):
    x = factors(rng, rows, p)
    x[rng.random(x.shape) < 0.003] = np.nan
    return x


def prices(rng, rows, p):
    return 50 * np.exp(0.01 * factors(rng, rows, p).cumsum(axis=0))


@pytest.mark.measured
@pytest.mark.parametrize(
    "stream", [*STREAMS.values(), with_gaps, prices], ids=[*STREAMS, "gaps", "prices"]
)
def test_false_alarm_rate_pooled_over_baselines(rng, stream):
    robust = pairs = 0
    for _ in range(10):
        x = stream(rng, 12_000, 100)
        baseline = Baseline.fit(x[:2000])
        robust += len(Detector(mfa=100, baseline=baseline).update(x[2000:]))
        pairs += len(Detector(mfa=100, method="pairs", baseline=baseline).update(x[2000:5000]))
    assert 0.6 < 100 / robust < 2
    assert pairs < 30 / 0.6


@pytest.mark.parametrize("method", ["robust", "pairs"])
@pytest.mark.parametrize("appears", [True, False])
def test_finds_a_correlation_that_appears_or_breaks(rng, method, appears):
    x = factors(rng, 3000, 40)
    if appears:
        x[2500:, [4, 9]] += 10 * rng.standard_normal((500, 1))
    else:
        x[:2500, 9] = x[:2500, 4] + 0.1 * rng.standard_normal(2500)
    alarms = Detector(method=method, mfa=1e4, baseline_rows=2000).update(x)
    assert 2500 < alarms[0].row <= 2700
    assert alarms[0].pairs[0] == (5, 10)


def test_pairs_finds_a_column_that_turns_into_a_copy_of_another(rng):
    """Whitening leaves only a moderate correlation here, which V is slow to see."""
    x = factors(rng, 3000, 40)
    x[2500:, 9] = x[2500:, 4] + 0.1 * rng.standard_normal(500)
    alarm = Detector(method="pairs", mfa=1e4, baseline_rows=2000).update(x)[0]
    assert alarm.row > 2500
    assert 10 in alarm.pairs[0]


def test_more_columns_than_rows(rng):
    x = factors(rng, 1300, 1500)
    x[1000:, :3] += 20 * rng.standard_normal((300, 1))
    alarms = Detector(mfa=1e4, baseline_rows=500).update(x)
    assert 1000 < alarms[0].row <= 1150
    assert set(alarms[0].pairs[0]) <= {1, 2, 3}


def test_whitening_without_some_columns_is_exact(rng):
    whitening, _ = fit_whitening(factors(rng, 500, 12))
    root = np.linalg.inv(whitening.apply(np.eye(12)))  # rows with exactly the fitted covariance
    root[:, [2, 7]] = 0
    white = np.delete(whitening.apply_without(root, np.array([2, 7])), [2, 7], axis=1)
    assert white.T @ white == pytest.approx(np.eye(10), abs=1e-10)


def test_offsets_and_units_change_nothing(rng):
    x = changing(rng, 1000, at=700)
    rescaled = (x + 1e4) * 10.0 ** np.linspace(-150, 150, 24)
    plain, other = (Detector(baseline_rows=500).update(rows) for rows in (x, rescaled))
    assert plain
    assert [(a.row, a.pairs) for a in plain] == [(a.row, a.pairs) for a in other]


def test_columns_that_cannot_be_monitored_are_named(rng):
    frame = pd.DataFrame(rng.standard_normal((600, 4)), columns=list("abcd"))
    frame = frame.assign(flat=1.0, held=np.repeat(rng.random(120), 5), copy=-frame.b, late=np.nan)
    with pytest.warns(DataWarning, match=r"4 of 8.*late.*flat.*held.*copy \(of b\)"):
        Baseline.fit(frame)


def test_columns_are_matched_by_name_and_a_saved_baseline_is_the_same(rng, tmp_path):
    frame = pd.DataFrame(changing(rng, 1000, at=700)).add_prefix("s")
    Baseline.fit(frame[:500]).save(tmp_path / "saved")
    loaded = Baseline.load(tmp_path / "saved")
    expected = Detector(baseline=Baseline.fit(frame[:500])).update(frame[500:])
    assert expected
    assert Detector(baseline=loaded).update(frame.iloc[500:, ::-1].assign(new=1.0)) == expected
    with pytest.raises(InputError, match=r"lacks columns.*s3"):
        Detector(baseline=loaded).update(frame.drop(columns="s3"))
    with pytest.raises(InputError, match="24 columns and the data has 5"):
        Detector(baseline=loaded).update(np.zeros(5))


def test_it_says_when_not_to_believe_it(rng):
    with pytest.raises(InputError, match="too short"):
        Baseline.fit(rng.standard_normal((30, 20)))
    with pytest.warns(DataWarning, match="is short"):
        Baseline.fit(rng.standard_normal((120, 20)))
    with pytest.warns(DataWarning, match="fails its held-out check"):
        Baseline.fit(changing(rng, 2000, 50, at=1500, group=25, rho=0.8))
    with warnings.catch_warnings(action="error"):
        for stream in STREAMS.values():
            Baseline.fit(stream(rng, 2000, 50))


def test_three_ways_to_give_one_baseline(rng, detect, cli):
    lines = csv_lines(changing(rng, 1000, at=700))
    write("normal.csv", lines[:501]), write("rest.csv", lines[:1] + lines[501:])
    inline, summary = detect(
        write("all.csv", lines), "--baseline-rows=500", "--save-baseline=saved"
    )
    assert (summary["rows"], summary["batches"]) == (1000, 50)
    from_file = detect("rest.csv", "--baseline=normal.csv")[0]
    assert from_file == detect("rest.csv", "--baseline=saved")[0] != []
    assert [(a["row"] + 500, a["label"]) for a in from_file] == [
        (a["row"], a["label"]) for a in inline
    ]
    assert json.loads(cli("fit-j", "rest.csv", "--baseline=saved", "--json").stdout)["ci_low"] > 1


@pytest.mark.measured
@pytest.mark.parametrize(
    ("command", "faults", "median"),
    [("monitor", 8, 15), ("detect", 7, 90), ("detect --method=pairs", 7, 50)],
)
def test_tennessee_eastman(public_data, cli, command, faults, median):
    baseline = f"--baseline={public_data / 'tep/d00.dat'}", "--transpose-baseline"
    delays = []
    for path in (public_data / "tep").glob("d*_te.dat"):
        normal = 960 if path.name == "d00_te.dat" else 160
        rows = [a["row"] for a in events(cli(*command.split(), path, *baseline, "--json"), "alarm")]
        assert [row for row in rows if row <= normal] == []
        delays += [row - normal for row in rows[:1]]
    assert len(delays) >= faults
    assert np.median(delays) <= median


@pytest.mark.measured
@pytest.mark.parametrize("name", ["asd__omi-2", "batadal__train2"])
def test_planted_faults_are_named(public_data, name):
    """benchmarks/ has the whole measurement. These shares are its targets."""
    tally = planted.score(public_data / f"labelled/{name}.npz", "monitor")
    assert tally["named"] >= 0.6 * tally["faults"] > 0
    assert tally["false"] <= 2


def test_monitor_gives_a_short_list_on_the_stock_prices(public_data, cli):
    alarms = events(cli("monitor", public_data / "stocks/stock_prices.csv", "--json"), "alarm")
    assert 0 < len(alarms) <= 10


@pytest.mark.xfail(strict=True, reason="the limits that heavy tails need are wider than 2008 was")
def test_monitor_reports_the_crash_of_2008_in_the_stock_prices(public_data, cli):
    alarms = events(cli("monitor", public_data / "stocks/stock_prices.csv", "--json"), "alarm")
    assert any("2008-09" < alarm["label"] < "2009-06" for alarm in alarms)


@pytest.mark.parametrize("learn", [0, 2000])
def test_stock_prices_run_as_they_are(public_data, detect, learn):
    path = public_data / "stocks/stock_prices.csv"
    alarms, summary = detect(path, *[f"--baseline-rows={learn}"] * bool(learn))
    columns = (pd.read_csv(path, index_col=0)[:learn].count() >= learn / 2).sum()
    assert (summary["rows"], summary["columns"]) == (7126, columns)
    assert alarms[0]["label"][:2] in ("19", "20")
