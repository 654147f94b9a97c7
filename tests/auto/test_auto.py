"""The auto method, and a baseline that follows the stream."""

import json
import pickle
import shutil

import numpy as np
import pytest

from benchmarks.auto import delay
from benchmarks.changes import ON_WHITE, WITH_BASELINE, common, leaves
from benchmarks.streams import STREAMS
from corrcusum import Baseline, DataWarning, Detector
from corrcusum.core import limits
from tests.conftest import FIXTURES, csv_lines, events, write


def adapting(x, method="auto", rows=1000, **settings):
    return Detector(method=method, adapt=True, baseline_rows=rows, **settings).update(x)


def tie(rng, x, rows, a, b, rho=0.98):
    x[rows, a] = rho * x[rows, b] + np.sqrt(1 - rho**2) * rng.standard_normal(len(x[rows]))


@pytest.mark.measured
@pytest.mark.parametrize(("change", "most"), [*zip(ON_WHITE, [600, 170, 75, 55, 32, 5, 50, 12])])
def test_delays_on_white_rows(change, most):
    """At least half of the runs are that quick, to within three standard errors."""
    assert sum(delay(change, False, seed) <= most for seed in range(36)) >= 18 - 9


@pytest.mark.measured
@pytest.mark.parametrize(("change", "most"), [*zip(WITH_BASELINE, [5, 25, 19.5, 117, 230, 45])])
def test_delays_with_a_baseline(change, most):
    """Each bound is a fifth or more above the median, so at least half of the runs must meet it."""
    assert sum(delay(change, True, seed) <= most for seed in range(12)) >= 6


@pytest.mark.measured
@pytest.mark.parametrize("adapt", [False, True])
def test_false_alarm_rate_pooled_over_kinds_of_stream(rng, adapt):
    """Ten are asked for on each kind. A true mean of ten gives over 15 once in twenty."""
    settings = {"method": "auto", "mfa": 200, "baseline_rows": 2000, "adapt": adapt}
    alarms = [len(Detector(**settings).update(s(rng, 22_000, 20))) for s in STREAMS.values()]
    assert max(alarms) <= 15
    assert 70 / 8 < sum(alarms) < 70 / 2


@pytest.mark.parametrize("method", ["auto", "robust", "pairs"])
def test_a_lasting_change_gives_one_alarm_and_the_next_is_found(rng, method):
    x = rng.standard_normal((5000, 20))
    tie(rng, x, np.s_[1500:], 0, 1)
    tie(rng, x, np.s_[3500:], 4, 5)
    first, second = adapting(x, method, mfa=1e5)
    assert (1500 < first.row < 1700, first.pairs[0]) == (True, (1, 2))
    assert (3500 < second.row < 3700, second.pairs[0]) == (True, (5, 6))


def test_one_plain_event_does_not_hide_the_next(rng):
    x = common(rng, 4000, 20)
    starts = [1500, 1900, 2300, 2700]
    for start in starts:
        x[start : start + 60, 0] = 3 * rng.standard_normal(60)
    assert [a.row // 100 * 100 for a in adapting(x, mfa=1e4)] == starts


def test_a_faint_fault_that_is_over_is_not_learned_as_normal(rng, cli):
    for _ in range(4):
        x = common(rng, 2000, 20)
        x[1500:1560, 0] = rng.standard_normal(60)
        np.save("rows.npy", x)
        told = [event["event"] for event in events(cli("monitor", "rows.npy", "--json"))]
        assert ("ended" in told, "relearned" in told) == (True, False)


@pytest.mark.parametrize("method", ["auto", "robust"])
def test_drift_and_cycles_that_the_baseline_saw_stay_quiet(rng, method):
    t = np.arange(22_000)[:, None]
    x = common(rng, len(t), 12) + t * rng.standard_normal(12) / 500
    x += 2 * np.sin(t * 2 * np.pi / 288 + rng.random(12))
    assert len(adapting(x, method, 2000, mfa=200)) <= 2 * 10


@pytest.mark.parametrize("fault", ["level", "leaves"])
def test_a_fault_that_grows_over_six_baselines_is_reported(rng, fault):
    x, grown = common(rng, 14_000, 12), np.clip(np.arange(-2000, 12_000) / 12_000, 0, 1)
    own = rng.standard_normal(len(x))
    x[:, 0] = (
        x[:, 0] + 5 * grown
        if fault == "level"
        else np.sqrt(1 - grown) * x[:, 0] + np.sqrt(grown) * own
    )
    assert any(1 in alarm.pairs[0] for alarm in adapting(x, rows=2000, mfa=1e4))


def test_memory_does_not_grow(rng):
    detector, sizes = Detector(method="auto", adapt=True), []
    for rows in np.split(common(rng, 45_000, 6), [22_000, 25_000]):
        detector.update(rows)
        sizes.append(len(pickle.dumps(detector)))
    assert sizes[2] < 1.05 * sizes[1]


@pytest.mark.parametrize("blank", [False, True])
def test_slow_and_discrete_columns_are_kept(rng, blank):
    x = common(rng, 2000, 6)
    x[:, 1] = np.repeat(x[::5, 1], 5)
    x[:, 2] = x[:, 2].round()
    x[1500:, 1] += 12
    if blank:
        x[np.arange(2000) % 5 > 0, 1] = np.nan
    assert 1500 < adapting(x, mfa=1e4)[0].row < 1520


def test_a_sensor_that_freezes_is_noticed(rng):
    x = rng.standard_normal((1600, 6))
    x[1500:, 3] = 0.1
    (alarm,) = adapting(x, mfa=1e4)
    assert 1500 < alarm.row <= 1500 + 1.5 * 25
    assert 4 in alarm.pairs[0]


def test_gaps_in_a_close_pair_raise_no_alarm_but_for_the_long_one(rng):
    x = common(rng, 6000, 10)
    tie(rng, x, np.s_[:], 0, 1, 0.995)
    x[2000:2400, 0] = x[rng.random(x.shape) < 0.01] = np.nan
    assert [(alarm.kind, alarm.row) for alarm in adapting(x, mfa=1e4)] == [("missing", 2030)]


def test_past_the_limit_for_pairs_it_says_so_and_goes_on(rng, monkeypatch):
    monkeypatch.setattr(limits, "PAIRS_COLUMNS", 100)
    x = common(rng, 500, 700)
    x[400:, 0] *= 8
    with pytest.warns(DataWarning, match="single pairs is left out"):
        alarm = adapting(x, rows=300, mfa=1e4)[0]
    assert 400 < alarm.row < 400 + 1.5 * 20


@pytest.mark.parametrize(("rows", "learned"), [(300, 150), (3000, 1000)])
def test_monitor_learns_from_the_opening_rows(rng, cli, rows, learned):
    lines = csv_lines(leaves(rng, rows, 80, 8))
    result = cli("monitor", write("a.csv", lines), "--json")
    assert f"first {learned:,} rows" in result.stderr
    assert rows - 80 < json.loads(result.stdout.splitlines()[0])["row"]
    assert events(cli("monitor", "-", "--json", stdin="".join(lines))) == events(result)


def test_monitor_says_when_it_relearns(rng, cli):
    said = cli("monitor", write("a.csv", csv_lines(leaves(rng, 3000, 1000, 8))), "--mfa=1e4").stdout
    assert said.count("Alarm at row") == said.count("as the new normal") == 1


def test_monitor_takes_a_version_1_baseline_and_says_what_it_cannot_do(cli):
    shutil.copytree(FIXTURES / "v1", ".", dirs_exist_ok=True)
    result = cli("monitor", "rest.csv", "--baseline=baseline")
    assert "cannot follow the stream" in result.stderr
    assert "Alarm at row" in result.stdout


def test_one_baseline_serves_every_method(rng, tmp_path):
    x = leaves(rng, 1500, 100, 10)
    learner = Detector(method="auto", baseline_rows=1000)
    learner.update(x[:1000])
    learner.baseline.save(tmp_path / "saved")
    for method in "auto", "pairs":
        saved, fresh = Baseline.load(tmp_path / "saved"), Baseline.fit(x[:1000])
        one, other = (Detector(method=method, baseline=b) for b in (saved, fresh))
        assert one.update(x[1000:]) == other.update(x[1000:])
        assert one.statistic == other.statistic


def test_auto_runs_on_configs(cli):
    change = "change={structure: dense, rho: 0.5}"
    flags = "--set=detectors={method: auto}", "--set=p=20", "--jobs=1"
    sweep = "--set=source=vectors", "--set=mfa=20", "--paths=8"
    assert "auto" in cli("sweep", "wadd", *sweep, "--set", change, *flags).stdout
    segments = "segments=[{batches: 20}, {batches: 5, structure: dense, rho: 0.5}]"
    first = cli("detect", "nonstationary", "--set", segments, *flags, "--json").stdout.splitlines()[
        0
    ]
    assert 200 < json.loads(first)["row"] < 220


def test_a_change_never_begins_in_a_baseline_of_its_own(rng):
    x = common(rng, 1700, 10)
    x[1380:, 0] += np.linspace(0, 8, 320)
    detector = Detector(method="auto", adapt=True, baseline=Baseline.fit(x[:1500]))
    alarm = detector.update(x[1500:])[0]
    assert min(alarm.change_row, detector.explain(alarm).change_row) >= 1
