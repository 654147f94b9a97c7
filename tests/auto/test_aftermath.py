"""What an incident leaves behind it, and the one knob."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from benchmarks.situations import bearing_rig, pump, ramp, wander
from corrcusum import Detector
from corrcusum.engine.coverage import coverage_of
from tests.auto.test_machines import of_kind, story, watcher
from tests.conftest import ROOT, changing, events, table


def smallest_offset(detector, column):
    return coverage_of(detector._pipeline)[column].smallest_offset


@pytest.fixture(scope="module")
def graded():
    """Faults of many sizes, so that each MFA finds a different number."""
    rng = np.random.default_rng(1)
    frame = bearing_rig(rng, 7000)
    for k, size in enumerate([0.5, 4, 0.7, 0.9, 0.6, 1.2, 0.8, 0.5, 2, 0.7, 0.9]):
        frame.iloc[1500 + 500 * k : 1530 + 500 * k, 4] += size
    return frame, {mfa: watcher(mfa=mfa).update(frame) for mfa in (100, 1000, 100_000)}


@pytest.mark.slow
def test_a_longer_mfa_raises_fewer_alarms(graded):
    eager, usual, strict = map(len, graded[1].values())
    assert eager > usual > strict > 0


@pytest.mark.slow
@pytest.mark.parametrize(("first", "then"), [(100, 100_000), (100_000, 100), (1000, 100)])
def test_a_new_mfa_alarms_as_if_it_had_always_been(graded, first, then, tmp_path):
    (frame, alarms), detector = graded, watcher(mfa=first)
    detector.update(frame[:3900])
    detector.mfa = then
    detector.save(tmp_path / "state")
    detector = Detector.load(tmp_path / "state")
    assert detector.mfa == then
    assert detector.update(frame[3900:]) == [a for a in alarms[then] if a.row > 3900] != []


@pytest.mark.slow
def test_a_state_takes_a_new_mfa_and_says_so(graded, cli):
    frame, alarms = graded
    frame[:3900].to_csv("a.csv")
    cli("monitor", "a.csv", "--state=s", "--out=out")
    frame.to_csv("a.csv")
    result = cli("monitor", "a.csv", "--state=s", "--out=out", "--mfa=100", "--json")
    assert "--mfa was 1000, and is 100 from here on" in result.stderr
    assert [a["row"] for a in events(result, "alarm")] == [
        a.row for a in alarms[100] if a.row > 3900
    ]


def test_a_batch_method_above_its_new_threshold_alarms_at_once(rng):
    x, detector = changing(rng), Detector(mfa=1e12)
    assert detector.update(x[:350]) == []
    detector.mfa = 100
    assert detector.statistic > detector.threshold == Detector(mfa=100, columns=range(24)).threshold
    assert detector.update(x[350:])[0].row == 360


def test_the_scoring_layer_knows_nothing_of_the_mfa_or_of_alarms():
    layers = "conditioning", "model", "evidence", "learning", "episodes", "scoring"
    files = [path for layer in layers for path in (ROOT / "corrcusum/auto" / layer).glob("*.py")]
    imports = re.findall(r"^from corrcusum\.(\S+)", "".join(map(_text, files)), re.MULTILINE)
    outer = r"paper\.settings|core\.events|auto\.incidents|engine"
    assert imports
    assert [name for name in imports if re.match(outer, name)] == []


def _text(path):
    return path.read_text("utf-8")


def test_the_same_fault_is_found_every_time(rng):
    frame, starts = bearing_rig(rng, 12_000), range(2000, 12_000, 500)
    for start in starts:
        frame.iloc[start : start + 100, 4] += 2
    rows = [alarm.row for alarm in watcher().update(frame)]
    assert all(any(start < row <= start + 20 for row in rows) for start in starts)


@pytest.mark.parametrize(("size", "rows"), [(0.6, 150), (0.9, 150), (3, 100), (3, 9000)])
def test_no_one_episode_or_step_makes_a_column_less_sensitive(rng, size, rows):
    frame, detector = bearing_rig(rng, 3400), watcher()
    frame.iloc[1800 : 1800 + rows, 4] += size
    detector.update(frame[:1790])
    before = smallest_offset(detector, 4)
    detector.update(frame[1790:])
    assert smallest_offset(detector, 4) < 1.3 * before


def test_a_column_that_has_become_less_sensitive_is_named(rng, cli):
    pump(rng, 4000, 3000).to_csv("a.csv")
    said = cli("monitor", "a.csv", "--out=out").stdout
    assert re.search(r"Less sensitive than it was: flow \(\d+ times\)\.", said)
    noted = [line["column"] for line in table("out/columns.csv") if "sensitive" in line["note"]]
    assert noted == ["flow"]
    assert "less sensitive than it was: flow." in _text(ROOT.cwd() / "out/report.html")


MENDED = {
    "a small step": lambda rng: 1.2,
    "a step": lambda rng: 3,
    "a drift": lambda rng: 5 * ramp(1500, 0, 600),
    "noise": lambda rng: 2 * rng.standard_normal(1500),
}


@pytest.mark.parametrize("fault", MENDED)
def test_a_lasting_fault_has_one_alarm_and_ends_when_it_is_put_right(rng, cli, fault):
    frame = bearing_rig(rng, 5000)
    frame.iloc[3000:4500, 4] += MENDED[fault](rng)
    told = [e for e in story(cli, frame) if e["event"] != "explanation" and e.get("row", 0) > 3000]
    assert [event["event"] for event in told] == ["alarm", "relearned", "ended"]
    assert abs(told[2]["row"] - 4501) <= 100


def daily_machine(seed, rows):
    """Six sensors that follow one slow load, each with noise of 0.1."""
    rng = np.random.default_rng([3, seed])
    load = np.sin(np.arange(rows) * 2 * np.pi / 288) + 0.4 * wander(rng, rows, 0.97)
    return 20 + np.outer(load, rng.uniform(1, 2, 6)) + 0.1 * rng.standard_normal((rows, 6))


def firsts(alarms, after):
    return [(alarm.row, alarm.columns[0]) for alarm in alarms if alarm.row > after]


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_with_a_new_gain_keeps_its_partners_and_its_next_fault_is_named(seed):
    x, detector = daily_machine(seed, 3500), watcher()
    x[2000:, 1] = 20 + 0.3 * (x[2000:, 1] - 20)
    x[3400:, 1] += 0.5
    detector.update(x[:2400])
    assert coverage_of(detector._pipeline)[1].partners
    assert [column for _, column in firsts(detector.update(x[2400:]), 3400)] == [2]


@pytest.mark.parametrize("start", range(2000, 2144, 24))
def test_a_small_error_of_gain_is_no_step_and_does_not_alarm_each_day(start):
    x = daily_machine(start, 3800)
    x[start:, 1] += 30 + 0.25 * (x[start:, 1] - 20)
    assert [row for row, column in firsts(watcher().update(x), start) if column == 2] == [start + 1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("column", [1, 2])
def test_a_sudden_fault_just_after_a_step_was_learned_is_no_more_of_that_step(seed, column):
    x = daily_machine(seed, 2500)
    x[:, 2] = x[:, 1] + 0.1 * np.random.default_rng(seed).standard_normal(len(x))
    x[2000:, 1] -= 3
    x[2400:, column] -= 0.6
    told = firsts(watcher().update(x), 2400)
    assert len(told) == 1
    assert told[0][0] <= 2410


@pytest.mark.parametrize("reading", [0, 65535, 3.4e38, 1e200])
def test_a_dead_sensor_has_one_alarm_and_is_itself_again_when_it_returns(reading):
    x = daily_machine(0, 3400)
    x[2000:3000, 1] = reading
    x[3000, 1] += 0.3  # one row that noise has taken far
    x[3300:, 1] += 1
    told = [row for row, column in firsts(watcher().update(x), 2000) if column == 2]
    assert [row // 10 for row in told] == [200, 330]


def test_a_step_is_not_reported_again_as_creep(rng):
    frame = pump(rng, 14_000)
    frame.iloc[3000:, 0] += 25
    assert [a.row // 10 for a in watcher().update(frame) if a.columns[0] == "flow"] == [300]


def test_a_lesser_fault_on_the_same_row_is_named(rng, cli):
    frame = pump(rng, 2200)
    frame.iloc[2000:, [0, 4]] += [-40, 0.4]
    (told,) = of_kind(story(cli, frame), "explanation")
    assert told["columns"] == ["flow", "vibration"]
    assert told["sentences"][1].startswith("vibration")


def test_a_fault_on_the_row_of_a_silence_is_named(rng):
    frame = pump(rng, 2200)
    frame.iloc[2000:, 0] = np.nan
    frame.iloc[2029:, 4] += 5
    alarms = watcher().update(frame)
    assert [(a.row, a.columns[0]) for a in alarms] == [(2030, "vibration"), (2031, "flow")]


def test_a_glitch_in_a_constant_column_costs_nothing(rng, cli):
    frame = pump(rng, 2800).assign(errors=0.0)
    frame.iloc[120, 6] = 65535
    frame.iloc[2000:2500, 6] = rng.poisson(20, 500)
    told = story(cli, frame)
    assert [(a["row"], a["columns"]) for a in of_kind(told, "alarm")] == [(2001, ["errors"])]
    assert [abs(end["row"] - 2501) < 10 for end in of_kind(told, "ended")] == [True]


def test_a_noisy_column_is_no_jump_of_one_row(rng):
    x, detector = rng.standard_normal((2400, 12)), watcher(baseline_rows=2000)
    x[2100:, 5] *= 5
    assert detector.explain(detector.update(x)[0]).kind == "spread"


def test_gaps_that_are_a_habit_do_not_blind_it(rng):
    """A log of office hours, in which one column lags another."""
    days = pd.date_range("2024-01-01 08:00", periods=300, freq="D")
    index = pd.DatetimeIndex(np.ravel([pd.date_range(day, periods=10, freq="1h") for day in days]))
    load = wander(rng, len(index), 0.9)
    heat = load + 0.5 * pd.Series(load).rolling(64, min_periods=1).mean().to_numpy()
    frame = pd.DataFrame({"load": load, "heat": heat}, index) + 0.05 * rng.normal(size=(3000, 2))
    frame.iloc[2600:, 1] += 2 * ramp(400, 0, 50)
    assert any(2600 < alarm.row < 2700 for alarm in watcher().update(frame))


def test_a_correlation_before_is_over_the_rows_that_both_columns_have(rng):
    from corrcusum.auto.explanation.reference import Reference
    from corrcusum.auto.explanation.relations import compare

    x = rng.standard_normal((500, 1)) + 0.1 * rng.standard_normal((500, 2))
    x[:450, 0] = np.nan
    before = compare(Reference(x, np.zeros(2)), rng.standard_normal((50, 2)), []).before[0, 1]
    assert before == pytest.approx(np.corrcoef(x[450:].T)[0, 1], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("columns", [None, ["date", "generated_kW", "expected_kW"]])
def test_a_solar_site_that_makes_too_little_is_said_to(public_data, cli, columns):
    sites = pd.read_csv(public_data / "fleets/solar_sites.csv")
    site = sites[sites.pop("randid") == "R15"]
    site.to_csv("a.csv", index=False, columns=columns)
    told = events(cli("monitor", "a.csv", "--json"))
    assert "2018-10" < of_kind(told, "alarm")[0]["label"] < "2018-12"
    assert re.match(r"generated_kW is \S+ below", of_kind(told, "explanation")[0]["sentences"][0])


def test_cuts_change_nothing_at_an_eager_mfa(graded):
    (frame, alarms), detector = graded, watcher(mfa=100)
    cuts = [0, *np.sort(np.random.default_rng(2).integers(1, len(frame), 150)), len(frame)]
    assert [a for i, j in pairwise(cuts) for a in detector.update(frame[i:j])] == alarms[100]
