"""What is said of an incident is true of the data, and comes in order."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.situations import pump
from tests.auto.test_machines import of_kind, story, watcher
from tests.auto.test_records import solar
from tests.conftest import events, write


@pytest.mark.parametrize("size", [6, 10, 16, 60])
@pytest.mark.parametrize("seed", range(3))
def test_the_first_word_of_a_step_is_a_level_with_its_readings(seed, size):
    frame = pump(np.random.default_rng(seed), 2300)
    frame.iloc[2000:, 0] += size
    alarm = next(alarm for alarm in watcher().update(frame) if alarm.row > 2000)
    assert (alarm.kind, alarm.columns[0]) == ("level", "flow")
    assert len(re.findall(r"\d{2,}|\d\.\d", alarm.sentences[0])) >= 2


def test_a_row_of_zeros_is_told_as_one(rng):
    frame = pump(rng, 2300)
    frame.iloc[2000] = 0
    (alarm,) = watcher().update(frame)
    assert alarm.sentences[0].startswith("everything reads 0, and has for 1 row; just before, ")


def test_an_incident_lasts_by_the_clock_and_not_by_its_rows(rng, cli):
    frame = pump(rng, 2600)
    frame.iloc[2000:2100, 0] += 60
    frame.index = frame.index + pd.to_timedelta(10 * (np.arange(2600) >= 2050), "D")
    frame.round(3).to_csv("a.csv")
    assert "lasted 100 rows (10 days)" in cli("monitor", "a.csv").stdout


def test_a_long_outage_ends_though_the_readings_soon_leave_their_range_the_other_way(rng, cli):
    frame = pump(rng, 4000)
    frame.iloc[2000:2600] = 0
    frame.iloc[2620:] *= 3
    told = story(cli, frame)
    outage = next(alarm for alarm in of_kind(told, "alarm") if alarm["row"] > 2000)
    (end,) = [each for each in of_kind(told, "ended") if each["alarm_row"] == outage["row"]]
    assert end["row"] == pytest.approx(2601, abs=2)
    assert any(2600 < alarm["row"] <= 2650 for alarm in of_kind(told, "alarm"))


def test_an_explanation_that_would_only_repeat_its_alarm_is_not_printed(rng, cli):
    frame = solar(rng, 25)
    noon = 96 * 22 + 48
    frame.iloc[noon : noon + 6] = 0
    alarm, explanation = story(cli, frame)[:2]
    assert explanation["sentences"] == alarm["sentences"]
    assert cli("monitor", "a.csv").stdout.count(alarm["sentences"][0]) == 1


def test_a_short_incident_is_explained_before_it_ends(rng, cli):
    frame = pump(rng, 2600)
    frame.iloc[2000:2010, 0] += 60
    kinds = [event["event"] for event in story(cli, frame)]
    assert kinds == ["alarm", "explanation", "ended", "summary"]


def test_a_fault_that_began_during_an_open_incident_is_not_missed(rng, cli):
    frame = pump(rng, 2900)
    frame.iloc[2000:2200, 0] += 60
    write("known.csv", ["start,end,verdict\n", "2100,2150,fault\n", "2700,2750,fault\n"])
    told = story(cli, frame, "--known=known.csv")
    assert [fault["fate"] for fault in told[-1]["known_faults"]] == ["during an incident", "missed"]
    assert told[-1]["known_faults"][0]["alarm_row"] == of_kind(told, "alarm")[0]["row"]
    said = cli("monitor", "a.csv", "--known=known.csv").stdout
    assert "1 more began during an open incident" in said


@pytest.mark.measured
@pytest.mark.parametrize("name", ["L4", "L8", "L12"])
def test_a_substation_is_told_of_in_order_and_with_no_empty_claim(cli, public_data, name):
    said = cli("monitor", public_data / f"fleets/substations/{name}.csv.gz").stdout
    openings = r"^(?:Alarm at|Normal again at|Seen at|The change has lasted: at) row ([\d,]+)"
    rows = [int(row.replace(",", "")) for row in re.findall(openings, said, re.MULTILINE)]
    assert rows == sorted(rows) != []
    assert not re.search(r"\b([\d.,]+) before, \1 now", said)
    assert not re.search(r"reads? ([\d.,]+)\b[^;\n]*, where it had been about \1(0{3}|,)", said)


@pytest.mark.measured
def test_a_substation_that_reads_0_for_months_is_reported_within_a_week(cli, public_data):
    result = cli("monitor", public_data / "fleets/substations/L12.csv.gz", "--json")
    alarms = [a for a in events(result, "alarm") if "2022-06-21" <= a["label"] < "2022-06-28"]
    assert any(alarm["sentences"][0].startswith("everything reads 0") for alarm in alarms)


@pytest.mark.measured
def test_inverters_that_stop_at_noon_are_reported(cli, public_data):
    path = public_data / "fleets/inverters.csv.gz"
    alarms = events(cli("monitor", path, "--by=SOURCE_KEY", "--json", "--jobs=1"), "alarm")
    at_noon = [alarm for alarm in alarms if re.match(r"07-06-2020 1[1-4]", alarm["label"])]
    assert len({alarm["machine"] for alarm in at_noon}) >= 4
    assert len(alarms) - len(at_noon) <= 10


def test_a_step_that_was_learned_is_drawn_with_the_readings_as_they_were(cli):
    cli("example")
    cli("monitor", "example.csv", "--out=out")
    kept = map(json.loads, Path("out/events.jsonl").read_text("utf-8").splitlines())
    (excerpt,) = [event["excerpt"] for event in kept if event["event"] == "relearned"]
    drawn = np.array(excerpt["series"][0], dtype=float)
    read = pd.read_csv("example.csv").bearing_temp[excerpt["first_row"] - 1 :][: len(drawn)]
    is_drawn = ~np.isnan(drawn)
    assert is_drawn[:100].any()
    np.testing.assert_allclose(drawn[is_drawn], read[is_drawn])
