"""Every figure in a message is what it is said to be, and an all-clear has evidence."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.situations import SITUATIONS, nights, pump, stopped, turbine
from corrcusum import monitor
from corrcusum.auto.incidents import tracker
from tests.auto.test_machines import of_kind
from tests.conftest import messages
from tests.monitoring.telling.figures import Scene, check, check_story


def told_of(cli, frame, *flags):
    frame.to_csv("a.csv")
    return messages(cli("monitor", "a.csv", "--json", *flags))[:-1]


def end_of(told, alarm):
    ends = [each for each in of_kind(told, "ended") if each["incident"] == alarm["incident"]]
    return ends[0] if ends else None


def test_every_figure_of_the_example(cli):
    cli("example", "-o", "a.csv")
    told = messages(cli("monitor", "a.csv", "--json"))[:-1]
    assert len(told) == 9
    check_story(pd.read_csv("a.csv", index_col=0, parse_dates=True), told)


@pytest.mark.measured
@pytest.mark.parametrize("name", SITUATIONS)
def test_every_figure_of_a_situation(cli, name):
    case = SITUATIONS[name]
    frame = case.make(np.random.default_rng([7, 0]), case.at)
    told = told_of(cli, frame)
    assert told
    check_story(frame, told)


@pytest.mark.parametrize("text", ["flow reads 300, where 120 was expected", "a level of 300"])
def test_the_check_refuses_a_wrong_figure_and_an_unknown_one(rng, text):
    with pytest.raises(AssertionError):
        check(text, Scene(pump(rng, 100), 100, 90))


def windy_then_calm(rng, share):
    """Half a day of wind from row 3,000, a day of calm, and wind again from row 3,250."""
    frame = turbine(rng, 3600)[["wind", "power"]]
    rows = np.arange(600)
    wind = np.where((rows >= 80) & (rows < 250), 1.5, 10.5) + 0.5 * rng.standard_normal(600)
    power = 2000 * np.clip((wind - 3) / 9, 0, 1) ** 3 * share(rows)
    frame.iloc[3000:] = np.column_stack([wind, power]) + [0.2, 10] * rng.standard_normal((600, 2))
    return frame


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mended", [150, 330])
def test_a_calm_is_no_evidence_that_a_turbine_works(cli, seed, mended):
    frame = windy_then_calm(np.random.default_rng(seed), lambda rows: rows >= mended)
    told = told_of(cli, frame)
    alarm = next(each for each in of_kind(told, "alarm") if each["row"] > 3000)
    assert end_of(told, alarm)["row"] == pytest.approx(3001 + max(mended, 250), abs=5)


@pytest.mark.measured
def test_a_lasting_loss_of_power_is_seldom_called_over():
    """It alarms again in each spell of wind, and often names the wind. See docs/auto.md."""
    case = SITUATIONS["turbine_loses_power"]
    runs = []  # for each, whether each incident of the fault was said to end
    for seed in range(100, 140):
        told = monitor(case.make(np.random.default_rng([seed, 77]), case.at), baseline_rows=1000)
        alarms = [each for each in of_kind(told, "alarm") if each["row"] > case.at]
        runs.append([end_of(told, alarm) is not None for alarm in alarms])
    assert sum(map(sum, runs)) <= 0.3 * sum(map(len, runs))
    assert sum(all(ends) for ends in runs if ends) <= 2


def test_the_end_is_the_same_however_the_log_is_cut(cli, rng):
    frame = windy_then_calm(rng, lambda rows: rows >= 150)
    whole = [(each["event"], each["row"], each.get("at")) for each in told_of(cli, frame)]
    cuts = 3100, 3200, 3249, 3256, 3300, 3600
    parts = [each for rows in cuts for each in told_of(cli, frame[:rows], "--state=s")]
    assert [(each["event"], each["row"], each.get("at")) for each in parts] == whole


def test_a_stop_is_no_evidence_that_a_machine_runs_well(cli, rng):
    frame = pump(rng, 2900)
    frame.iloc[2240:2420] *= [1.5, 1.5, 1.5, 1, 1.5, 1]
    stopped(frame, nights(frame))
    assert nights(frame)[2280:2376].all()
    told = told_of(cli, frame)
    alarm = next(each for each in of_kind(told, "alarm") if each["row"] > 2240)
    assert end_of(told, alarm)["row"] == pytest.approx(2421, abs=3)


def test_a_frozen_logger_is_no_evidence_either(cli, rng):
    frame = pump(rng, 2900)
    frame.iloc[2000:2060, 0] += 30
    frame.iloc[2060:2200] = frame.iloc[1900].to_numpy()
    told = told_of(cli, frame)
    assert end_of(told, told[0])["at"] > 2200


def test_an_incident_that_waits_for_evidence_hides_no_later_fault(cli, rng):
    frame = windy_then_calm(rng, lambda rows: rows >= 150).join(pump(rng, 3600, step="10min"))
    frame.loc[frame.index[3230] :, "flow"] += 40
    first, second = [each for each in of_kind(told_of(cli, frame), "alarm") if each["row"] > 3000]
    assert "power" in first["columns"]
    assert second["columns"][0] == "flow"
    assert 3230 < second["row"] < 3250


def test_slow_creep_ends_when_the_column_is_back(cli, rng):
    frame = SITUATIONS["memory_leaks"].make(rng, 6000)[:13_200]
    frame.loc[frame.index[12_500] :, "memory"] = frame["memory"].to_numpy()[:700]
    told = told_of(cli, frame)
    (alarm,) = [each for each in of_kind(told, "alarm") if "slowly" in each["text"]]
    assert end_of(told, alarm)["row"] == pytest.approx(12_501, abs=10)
    check_story(frame, told)


def test_one_that_is_no_longer_followed_is_not_called_normal(cli, rng, monkeypatch):
    monkeypatch.setattr(tracker, "_MOST_WAITING_TO_END", 1)
    frame = pump(rng, 3000)
    frame.iloc[1500:, 0] += 40
    frame.iloc[2400:, 3] += 10
    told = told_of(cli, frame)
    (end,) = of_kind(told, "ended")
    assert (end["incident"], end["reason"]) == (told[0]["incident"], "no longer followed")
    assert "Normal" not in end["text"]


def test_a_later_message_keeps_the_reading_that_the_alarm_gave(cli, rng):
    frame = pump(rng, 2400)
    frame.iloc[2000:2150, 0] += 25 * rng.standard_normal(150)
    alarm, explanation, end = told_of(cli, frame)
    assert "varies more" in explanation["sentences"][0]
    fact = alarm["sentences"][0].split(", but ")[0]
    assert fact in explanation["text"]
    assert fact in end["text"]
    check_story(frame, [alarm, explanation, end])


def test_a_fall_of_all_correlations_is_told_as_one(cli, rng):
    x = rng.standard_normal((1700, 50))
    x[:1500] = 0.3**0.5 * x[:1500] + 0.7**0.5 * rng.standard_normal((1500, 1))
    frame = pd.DataFrame(x, pump(rng, 1700).index).add_prefix("s")
    told = told_of(cli, frame, "--baseline-rows=1000")
    figures = re.match(r".* all 50 columns fell from (\S+) to (\S+),", told[1]["sentences"][0])
    assert list(map(float, figures.groups())) == pytest.approx([0.7, 0], abs=0.05)
    assert not any("moves against" in each["text"] for each in told)


@pytest.mark.parametrize("seed", range(3))
def test_columns_that_all_grow_louder_are_said_to_vary_more(cli, seed):
    frame = pump(np.random.default_rng(seed), 2300, noise=1)
    frame.iloc[2000:] += 1.5 * (frame.iloc[2000:] - frame.mean())
    explanation = of_kind(told_of(cli, frame), "explanation")[0]
    assert "varies more" in explanation["sentences"][0]
    assert "6 of 6 columns vary more" in explanation["text"]


def test_a_spike_like_others_of_its_column_is_no_error_code(cli, rng):
    frame = pump(rng, 3000)
    frame.iloc[[1200, 1500, 1800, 2100], 0] = [290, 260, 260, 290]
    frame.to_csv("a.csv")
    assert "error code" not in cli("monitor", "a.csv").stderr


@pytest.mark.measured
def test_real_values_are_no_error_codes(cli, public_data):
    case = np.load(public_data / "labelled/asd__omi-1.npz")
    np.save("servers.npy", np.vstack([case["train"], case["test"]]))
    for path in "servers.npy", public_data / "wide/eeg.csv.gz":
        assert "error code" not in cli("monitor", path).stderr


@pytest.mark.measured
def test_real_brain_waves_that_double_are_said_to_vary_more(cli, public_data):
    frame = pd.read_csv(public_data / "wide/eeg.csv.gz").iloc[:, 32:40]
    frame.iloc[640:] *= 2
    frame.to_csv("a.csv", index=False)
    said = cli("monitor", "a.csv", "--baseline-rows=600").stdout
    assert "columns vary more" in said
    assert "cannot show how" not in said


@pytest.mark.measured
def test_a_real_turbine_is_normal_again_only_when_it_makes_its_power(cli, public_data):
    path = public_data / "wind/turbine.csv"
    power, theory = pd.read_csv(path).iloc[:, [1, 3]].to_numpy().T
    told = messages(cli("monitor", path, "--json"))[:-1]
    ends = [each["row"] - 1 for each in of_kind(told, "ended")]
    assert len(ends) == len(of_kind(told, "alarm")) == 5
    assert np.all(power[ends] > np.maximum(0.6 * theory[ends], 300))

    dead, fuller = [each["text"] for each in told if each["row"] == 3350]
    assert "a mean of 300 up to 24 01 2018 09:50 (over 100 rows)" in dead
    assert "(row 3,350): LV ActivePower (kW) 0." in dead
    assert "a mean of 0 " in fuller
    texts = [each["text"] for each in told if each.get("alarm_row", each["row"]) == 2165]
    assert len(texts) == 3
    assert all("reads 0, where 3,597 was expected" in text for text in texts)
