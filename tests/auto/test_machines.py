"""`auto` on machines as they really run: modes, incidents, and columns that come and go."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from benchmarks.situations import SITUATIONS, monitor, nights, pump, ramp, stopped, turbine, wander
from corrcusum import Baseline, DataWarning, Detector, InputError
from tests.conftest import events, table


def watcher(**settings):
    return Detector(method="auto", adapt=True, **settings)


def story(cli, frame, *flags):
    frame.round(4).to_csv("a.csv")
    return events(cli("monitor", "a.csv", "--json", *flags))


def of_kind(told, kind):
    return [event for event in told if event["event"] == kind]


@pytest.mark.measured
@pytest.mark.parametrize("name", SITUATIONS)
def test_situations(name):
    """Both runs must find it and blame it, with one false alarm at most between them."""
    case = SITUATIONS[name]
    false_alarms = 0
    for run in range(2):
        alarms = monitor(case.make(np.random.default_rng([7, run]), case.at))
        false_alarms += max(sum(row < case.at for row, _ in alarms) - case.firsts, 0)
        in_time = [first for row, first in alarms if 0 <= row - case.at < case.within]
        assert set(in_time) & set(case.blamed)
    assert false_alarms <= 1


@pytest.fixture(scope="module")
def untidy():
    """A weekend, a counter, a heading, gaps, a late column, a first move and two faults."""
    rng = np.random.default_rng(3)
    frame = pump(rng, 3400, 2900)
    frame.iloc[2300:2340, 3] += 15
    frame = stopped(frame, frame.index.day_of_week >= 5)
    frame["energy"] = frame["current"].cumsum() % 50_000
    frame["vane"] = 30 * wander(rng, len(frame), 0.95) % 360
    frame["late"] = frame["speed"].where(np.arange(len(frame)) > 1100) + rng.random(len(frame))
    frame["errors"] = 3.0 * (np.arange(len(frame)) > 2600)
    frame.iloc[2450:2520, 1] = np.nan
    frame = frame.mask(rng.random(frame.shape) < 0.002).drop(frame.index[1200:1260])
    detector = watcher()
    alarms = detector.update(frame)
    return frame, alarms, [detector.explain(alarm) for alarm in alarms], detector.statistic


def test_the_untidy_machine_is_understood(untidy):
    firsts = [(alarm.kind, alarm.columns[0]) for alarm in untidy[2]]
    assert firsts[1:4] == [("level", "temp"), ("missing", "pressure"), ("level", "errors")]
    assert [column for _, column in firsts[4:]] == ["flow"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_cuts_and_restarts_change_nothing(untidy, seed, tmp_path):
    frame, expected, fuller, statistic = untidy
    rng, detector, alarms, explained = np.random.default_rng(seed), watcher(), [], {}
    near = [alarm.row + step for alarm in expected for step in (-1, 0, 1, 21, 100)]
    cuts = sorted({0, len(frame), *near, *rng.integers(1, len(frame), 30).tolist()})
    for start, stop in pairwise(cuts):
        alarms += detector.update(frame[start:stop])
        explained |= {a.row: detector.explain(a) for a in alarms if start < a.row + 100}
        if rng.random() < 0.5:
            detector.save(tmp_path / "state")
            detector = Detector.load(tmp_path / "state")
    assert (alarms, list(explained.values()), detector.statistic) == (expected, fuller, statistic)


def test_a_level_is_told_against_its_expected_value(rng):
    frame = turbine(rng, 5400)
    true = frame["bearing"].copy()
    frame.iloc[5000:, 5] += 6
    detector = watcher(baseline_rows=5000)
    alarm = detector.explain(detector.update(frame)[0])
    change = alarm.changes[0]
    assert (alarm.kind, change.a, len(change), alarm.strength >= 1) == ("level", "bearing", 4, True)
    assert change.expected == pytest.approx(true[alarm.row : alarm.row + 100].mean(), abs=0.6)
    assert change.after - change.expected == pytest.approx(6, abs=0.5)
    assert set(change.partners) <= set(frame) - {"bearing"}
    assert alarm.to_dict()["changes"][0]["partners"] == change.partners != []


def test_where_only_two_are_tied_both_are_named(rng):
    x = rng.standard_normal((1600, 4))
    x[:, 1] = x[:, 0] + 0.1 * x[:, 1]
    x[1400:, 1] += 0.5
    detector = watcher()
    alarm = detector.explain(detector.update(x)[0])
    assert sorted(alarm.columns) == [1, 2]
    assert "could be at fault" in alarm.sentences[-1]


def test_an_incident_ends_and_a_second_fault_has_its_own_alarm(rng, cli):
    frame = pump(rng, 2800)
    frame.iloc[2100:2300, 3] += 10
    frame.iloc[2180:2220, 0] -= 40
    told = story(cli, frame)
    alarms, ends = of_kind(told, "explanation"), of_kind(told, "ended")
    assert [alarm["columns"][0] for alarm in alarms] == ["temp", "flow"]
    assert [(end["row"], end["alarm_row"]) for end in ends] == [
        (2221, alarms[1]["row"]),
        (2301, alarms[0]["row"]),
    ]
    assert ends[0]["label"] == str(frame.index[2220])


def test_a_lasting_fault_is_unresolved_until_it_is_mended_and_alarms_when_it_returns(rng, cli):
    frame = pump(rng, 4400)
    frame.iloc[2100:3000, 3] += 10
    frame.iloc[4000:, 3] += 10
    told = [event for event in story(cli, frame) if event["event"] != "explanation"]
    assert [event["event"] for event in told[:4]] == ["alarm", "relearned", "ended", "alarm"]
    assert 3001 <= told[2]["row"] <= 3010
    assert 4001 <= told[3]["row"] <= 4010


def test_one_column_that_contradicts_the_others_is_never_a_mode(rng):
    frame, starts = pump(rng, 6000), range(1500, 6000, 500)
    for start in starts:
        frame.iloc[start : start + 40, 0] = 0
    assert [alarm.row // 10 * 10 for alarm in watcher().update(frame)] == list(starts)


def test_a_fault_is_judged_against_its_own_mode(rng):
    frame = pump(rng, 2600)
    frame = stopped(frame, nights(frame))
    frame.iloc[2310:2330, 0] = 15  # at night, and well inside the range of the day
    (alarm,) = watcher(mfa=1e4).update(frame)
    assert (2310 < alarm.row <= 2320, alarm.columns[0]) == (True, "flow")


def test_counters_and_angles_are_spoken_of_as_such(rng):
    for name, words in ("meter_doubles", "the rate of energy"), ("vane_slips", "is turned by"):
        case, detector = SITUATIONS[name], watcher()
        with pytest.warns(DataWarning, match="guessed from the values"):
            alarm = detector.update(case.make(rng, case.at))[-1]
        assert words in detector.explain(alarm).sentences[0]


def test_a_heading_that_first_wraps_late_raises_no_alarm(rng):
    frame = pump(rng, 2500)
    frame["x"] = (345 + 4 * wander(rng, len(frame), 0.9).clip(-3, 3)) % 360
    frame.iloc[2000:2003, 6] = 358, 1, 359
    with pytest.warns(DataWarning, match=r"x \(angle\)"):
        assert [alarm for alarm in watcher().update(frame) if alarm.row > 2000] == []


def test_treat_overrides_the_guess_in_every_method(rng, cli):
    totals = pump(rng, 2400).cumsum()
    story(cli, totals, "--treat=flow,2-3=gauge", "--out=out")
    assert [line["treated_as"] for line in table("out/columns.csv")][:3] == ["gauge"] * 2 + [
        "counter"
    ]
    steps = rng.random((2000, 8))
    assert len(Detector().update(steps.cumsum(axis=0))) > 10
    assert len(Detector(treat=dict.fromkeys(range(1, 9), "counter")).update(steps.cumsum(0))) < 3
    assert "not 'meter'" in cli("monitor", "a.csv", "--treat=flow=meter", status=2).stderr
    with pytest.raises(InputError, match="did you mean 'flow'"):
        watcher(treat={"flwo": "counter"}).update(totals)


@pytest.mark.parametrize(
    "periods",
    [
        ["301..700", "2101..2200"],
        ["2024-03-05 01:00..2024-03-06 10:15", "2024-03-11..2024-03-11"],
        ["periods.csv"],
    ],
)
def test_ignored_rows_are_neither_learned_nor_judged(rng, cli, tmp_path, periods):
    frame = pump(rng, 2600)
    frame.iloc[np.r_[300:700, 2100:2200, 2400:2440], 3] += 6
    (tmp_path / "periods.csv").write_text("why,start,end\nrepair,301,700\ntest,2101,2200\n")
    (alarm,) = of_kind(story(cli, frame, *(f"--ignore={x}" for x in periods)), "alarm")
    assert 2400 < alarm["row"] <= 2410
    if periods[0] == "periods.csv":
        mask = np.isin(np.arange(2600), np.r_[300:700, 2100:2200])
        assert [a.row for a in watcher().update(frame.round(4), ignore=mask)] == [alarm["row"]]


def test_what_was_left_out_and_what_the_baseline_covers_are_said(rng, cli):
    SITUATIONS["glitch_in_baseline"].make(rng, 2000).to_csv("a.csv")
    said = cli("monitor", "a.csv").stderr
    assert "left out of the learning, as glitches or incidents: flow (1 row from row 501)" in said
    assert "covers 3.5 days; a weekend that it has not seen" in said


def test_columns_come_and_go_in_python_too(rng):
    frame = pump(rng, 3000, 2700)
    detector = watcher(baseline=Baseline.fit(frame[:1000].drop(columns="flow")))
    assert detector.update(frame[1000:1300].drop(columns="flow")) == []
    alarms = detector.update(frame[1300:2500]) + detector.update(frame[2500:].drop(columns="temp"))
    fuller = [detector.explain(alarm) for alarm in alarms]
    assert [(a.kind == "missing", a.columns[0]) for a in fuller] == [
        (True, "temp"),
        (False, "flow"),
    ]


def test_the_smallest_offset_is_about_what_is_found(rng, cli):
    frame = pump(rng, 3600, memory=0.95).assign(spare=0.0)
    story(cli, frame[:3000], "--out=out")
    lines = {line["column"]: line for line in table("out/columns.csv")}
    assert (lines["spare"]["watched"], lines["spare"]["smallest_offset"]) == ("false", "")
    assert "Not watched: spare." in cli("monitor", "a.csv").stdout
    offset = float(lines["temp"]["smallest_offset"]) * ramp(3600, 3000, 1)
    found = [watcher().update(frame.assign(temp=frame["temp"] + k * offset)) for k in (2, 1 / 3)]
    assert [len(alarms) for alarms in found] == [1, 0]


def test_a_huge_shock_alarms_during_another_incident(rng):
    x = rng.standard_normal((1400, 60)).cumsum(axis=0)
    x[1200:, :10] += 30 * rng.standard_normal((200, 10))
    x[1330:, 20:] += 400
    assert [alarm.row for alarm in watcher().update(x)] == [1201, 1331]


def test_slices_of_a_newest_first_frame_are_refused(rng):
    backwards, detector = pump(rng, 400)[::-1], watcher()
    detector.update(backwards[:100])
    with pytest.raises(InputError, match="newest first"):
        detector.update(backwards[100:200])


def test_spring_2020_is_reported(public_data, cli):
    macro = events(cli("monitor", public_data / "macro/fred-md.csv", "--json"), "alarm")
    assert {"3/1/2020", "4/1/2020"} & {alarm["label"] for alarm in macro}


@pytest.mark.slow
def test_most_alarms_on_a_turbine_are_its_stops(public_data, cli):
    path = public_data / "wind/turbine.csv"
    power, wind = pd.read_csv(path).iloc[:, 1:3].to_numpy().T
    idle = np.convolve((power <= 0) & (wind > 6), np.ones(60))
    alarms = events(cli("monitor", path, "--json"), "alarm")
    assert sum(idle[alarm["row"] + 30] >= 10 for alarm in alarms) >= max(len(alarms) / 2, 2)
