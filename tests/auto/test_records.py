"""Faults that anyone would see: a broken record of range, stillness, duration or the hour."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from benchmarks.situations import nights, pump, stopped, times, wander
from corrcusum import Detector
from tests.auto.test_machines import of_kind, story, watcher
from tests.conftest import events


def alarms_in(frame, **settings):
    return watcher(**settings).update(frame)


def first_between(alarms, first, last):
    return next(alarm for alarm in alarms if first < alarm.row <= last)


def frozen_columns(alarms):
    return [alarm.columns[0] for alarm in alarms if "frozen" in alarm.sentences[0]]


def day_shift(rng, rows):
    frame = pump(rng, rows, step="15min")
    return stopped(frame, nights(frame))


def loners(rng, rows):
    """Columns that wander, and say nothing of each other, so that a fit expects little."""
    walks = {name: 50 + 5 * wander(rng, rows, 0.99) for name in "abcd"}
    return pd.DataFrame(walks, times(rows)).round(1)


def solar(rng, days):
    index = times(96 * days, "15min")
    height = np.sin((index.hour + index.minute / 60 - 6).to_numpy() / 12 * np.pi)
    clouds = np.clip(0.7 + 0.2 * wander(rng, len(index), 0.9), 0.2, 1)
    dc = 1300 * np.clip(height, 0, None) * clouds
    return pd.DataFrame({"dc": dc, "ac": dc * rng.normal(0.96, 0.005, len(dc))}, index).round(1)


def test_a_frozen_table_is_told_as_such_with_its_true_length(rng, cli):
    frame = loners(rng, 3000)
    frame.iloc[2000:2288] = frame.iloc[2000].to_numpy()
    told = story(cli, frame)
    alarm = next(each for each in of_kind(told, "alarm") if each["row"] > 2000)
    assert alarm["row"] <= 2040
    assert alarm["sentences"][0].startswith("every column has frozen")
    (end,) = [each for each in of_kind(told, "ended") if each["alarm_row"] == alarm["row"]]
    assert end["row"] == pytest.approx(2289, abs=2)
    assert end["seconds"] == pytest.approx(86_400, rel=0.02)


def test_an_outage_is_found_though_short_ones_are_a_known_mode(rng):
    frame = pump(rng, 3000)
    for start in 200, 500, 800:
        frame.iloc[start : start + 20] = 0
    frame.iloc[2000:] = 0
    alarm = first_between(alarms_in(frame), 2000, 2150)
    assert alarm.sentences[0].startswith("everything reads 0")


def test_a_stop_that_goes_on_says_how_long_stops_have_been(rng):
    idle = (np.arange(3000) % 200 < 20) | (np.arange(3000) >= 2400)
    (alarm,) = alarms_in(stopped(pump(rng, 3000), idle))
    assert re.match(
        r"stopped for \d+ hours; its longest stop before was 1\.7 hours", alarm.sentences[0]
    )


@pytest.mark.parametrize("fault", ["too high", "stuck"])
def test_a_fault_does_not_become_the_record_that_hides_the_next(rng, fault):
    frame = loners(rng, 4500)
    starts = 2000, 2800, 3600
    for start, rows in zip(starts, (200, 60, 60)):
        if fault == "stuck":
            frame.iloc[start : start + rows, 1] = frame.iloc[start, 1]
        else:
            frame.iloc[start : start + rows, 1] += rows * 2
    alarms = alarms_in(frame)
    assert [first_between(alarms, start, start + 40).columns[0] for start in starts] == ["b"] * 3


def test_a_gross_fault_is_found_while_another_incident_is_open(rng):
    frame = pump(rng, 2600)
    frame.iloc[2000:, :3] *= 1.5
    frame.iloc[2100:, 4] = frame.iloc[2100, 4]
    assert first_between(alarms_in(frame), 2100, 2140).columns[0] == frame.columns[4]


def test_a_larger_fault_passes_a_stricter_mfa(rng):
    frame = loners(rng, 2600)
    frame.iloc[2000:2100, 0] = frame.iloc[2000, 0]
    frame.iloc[2300:2345, 2] = frame.iloc[2300, 2]
    assert frozen_columns(alarms_in(frame)) == ["a", "c"]
    assert frozen_columns(alarms_in(frame, mfa=10_000)) == ["a"]


def test_no_power_at_noon_is_told_by_what_that_hour_has_had(rng):
    frame = solar(rng, 25)
    noon = 96 * 22 + 48
    frame.iloc[noon : noon + 12] = 0
    alarm = first_between(alarms_in(frame), noon, noon + 8)
    sentence = r"dc is 0 at 1[23]:\d\d; at this hour it has been \d+ to 1,\d+"
    assert any(re.fullmatch(sentence, each) for each in alarm.sentences)
    without_times = alarms_in(frame.reset_index(drop=True))
    assert not any("this hour" in each for alarm in without_times for each in alarm.sentences)


def test_a_weekday_that_is_like_a_sunday_is_odd_once_there_are_weeks(rng):
    frame = pump(rng, 96 * 40, step="15min")
    is_weekend = frame.index.day_of_week >= 5
    tuesday = frame.index.normalize()[frame.index.day_of_week == 1][-1]
    is_off = is_weekend | (frame.index.normalize() == tuesday)
    start = int(frame.index.searchsorted(tuesday))
    alarm = first_between(alarms_in(stopped(frame, is_off)), start, start + 30)
    assert "on this day of the week" in alarm.sentences[0]


@pytest.mark.slow
def test_a_machine_that_keeps_no_hours_has_no_odd_ones(rng):
    idle = wander(rng, 12_000, 0.98) > 0.3
    alarms = alarms_in(stopped(pump(rng, 12_000), idle))
    assert [each for alarm in alarms for each in alarm.sentences if "this hour" in each] == []


def test_one_column_is_watched_by_auto_alone(rng, cli):
    series = pd.Series(20 + wander(rng, 2500), times(2500), name="temp")
    series.iloc[2000:] += 15
    assert [alarm["columns"] for alarm in of_kind(story(cli, series), "alarm")] == [["temp"]]
    assert [alarm.columns for alarm in alarms_in(series.to_frame())] == [["temp"]]
    assert "column" in cli("detect", "a.csv", status=2).stderr


def test_an_error_code_is_told_once_and_is_then_missing(rng, cli):
    frame = pump(rng, 5000)
    frame.iloc[1500::400, 1] = -999
    frame.iloc[4500:, 0] += 40
    frame.round(3).to_csv("a.csv")
    result = cli("monitor", "a.csv", "--json")
    assert [alarm["row"] for alarm in events(result, "alarm")] == [1501, 4501]
    assert "error code" in result.stderr


@pytest.mark.parametrize("rows", [1, 30])
def test_a_total_that_reads_0_for_a_while_has_not_risen_by_all_of_itself(rng, rows):
    frame = pump(rng, 3000)
    frame["energy"] = 1e6 + frame["current"].cumsum()
    frame.iloc[2000 : 2000 + rows, -1] = 0
    detector = watcher()
    changes = [each for alarm in detector.update(frame) for each in detector.explain(alarm).changes]
    assert all(change.after < 1000 for change in changes)
    assert (changes == []) == (rows == 1)


def test_a_counter_that_is_logged_more_often_has_the_same_rate(rng):
    frame = pump(rng, 3000)
    minutes = np.where(np.arange(3000) < 2000, 5, 1)
    frame.index = frame.index[0] + pd.to_timedelta(minutes.cumsum(), "min")
    frame["energy"] = (frame["current"] * minutes).cumsum()
    assert alarms_in(frame) == []


@pytest.fixture(scope="module")
def eventful():
    """A machine with hours, and one fault for each record."""
    frame = day_shift(np.random.default_rng(5), 96 * 36).round(2)
    frame.iloc[1100:1200, 1] += 100
    frame.iloc[1500:1900] = frame.iloc[1500].to_numpy()
    frame.iloc[2350:2362] = frame.iloc[2304:2316].to_numpy()
    frame.iloc[2700:3100] = frame.iloc[np.arange(400) % 16 + 2688].to_numpy()
    return frame, alarms_in(frame)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_alarms_are_the_same_however_the_rows_are_cut_or_resumed(eventful, seed, tmp_path):
    frame, whole = eventful
    assert len(whole) >= 4
    rng = np.random.default_rng(seed)
    near_alarms = [alarm.row + offset for alarm in whole for offset in (-2, -1, 0, 1)]
    cuts = sorted({0, len(frame), *near_alarms, *rng.integers(len(frame), size=25)})
    detector = watcher()
    alarms = []
    for start, stop in pairwise(cuts):
        alarms += detector.update(frame[start:stop])
        detector.save(tmp_path / "state")
        detector = Detector.load(tmp_path / "state")
    assert alarms == whole


@pytest.mark.slow
def test_alarms_are_the_same_a_row_at_a_time(eventful):
    x = eventful[0].to_numpy()
    detector = watcher()
    by_rows = [alarm for row in x for alarm in detector.update(row)]
    assert by_rows == alarms_in(x) != []


@pytest.mark.slow
def test_the_state_stops_growing(rng, tmp_path):
    frame = day_shift(rng, 45_000)
    for start in range(2000, 45_000, 1500):
        frame.iloc[start : start + 60, start % 4] *= 10
    detector = watcher()
    sizes = []
    for part in frame[:30_000], frame[30_000:]:
        detector.update(part)
        detector.save(tmp_path / "state")
        sizes.append((tmp_path / "state").stat().st_size)
    assert sizes[1] < 1.1 * sizes[0]


def test_a_period_marked_normal_becomes_the_record(rng):
    frame = loners(rng, 3200)
    for start in 2000, 2800:
        frame.iloc[start : start + 60] = frame.iloc[start].to_numpy()
    detector = watcher()
    assert first_between(detector.update(frame[:2400]), 2000, 2040)
    detector.mark(2001, 2060, "normal")
    assert frozen_columns(detector.update(frame[2400:])) == []
    assert len(frozen_columns(alarms_in(frame))) == 2
