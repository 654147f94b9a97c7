"""Logs of machines: dates with blanks, switches, headings, new keys, and Prometheus."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from corrcusum.reading.files import open_table
from corrcusum.reading.table import ReadOptions, stacked
from tests.conftest import FIXTURES, csv_lines, events, write


@pytest.fixture(autouse=True)
def logs(cli):
    shutil.copytree(FIXTURES / "logs", Path(), dirs_exist_ok=True)


def read(path, **options):
    with open_table(path, ReadOptions(**options)) as table:
        return table.columns, stacked([block for block in table.blocks if len(block.values)])


@pytest.mark.parametrize("name", ["short_1150.csv", "short.parquet", "-"])
def test_a_short_input_learns_from_half_of_its_rows(cli, name):
    pd.read_csv("short_1150.csv").to_parquet("short.parquet")
    result = cli("monitor", name, "--json", stdin=Path("short_1150.csv").read_text())
    assert "first 575 rows" in result.stderr
    assert 700 < events(result, "alarm")[0]["row"] < 710


def test_dates_with_blanks_are_read_day_first():
    columns, block = read("dates_blanks.csv")
    assert (columns, set(np.diff(block.times))) == (["flow", "pressure"], {600})


@pytest.mark.parametrize("words", ["OFF ON", "No Yes", "false true", "Closed Open"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_switches_are_0_and_1_for_machines_or_when_named(words, suffix):
    frame = pd.read_csv("on_off_words.csv")
    on = frame["pump_status"] == "ON"
    frame["pump_status"] = np.array(words.split())[1 * on]
    getattr(frame, f"to_{suffix}")(path := f"a.{suffix}", index=False)
    for options in {"machine": True}, {"columns": ("flow,pump_status",)}:
        np.testing.assert_array_equal(read(path, **options)[1].values[:, -1], on)
    assert "pump_status" not in read(path)[0]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--resample=1min"]])
def test_a_line_for_each_change(cli, flags):
    result = cli("monitor", "home_assistant.csv.gz", "--json", *flags)
    alarm, *later = events(result, "explanation")
    assert {told["columns"][0] for told in [alarm, *later]} == {"sensor.pump_flow"}
    assert alarm["change_label"][:15].replace("T", " ") in ("2024-03-05 09:1", "2024-03-05 09:2")
    assert "footer" not in result.stderr


def test_headings_are_resampled_on_the_circle():
    raw = np.exp(1j * np.radians(pd.read_csv("north.csv")["wind_dir"].to_numpy()))
    means = np.exp(1j * np.radians(read("north.csv", resample=600)[1].values[:, 2]))
    assert np.abs(np.angle(means / raw.reshape(-1, 10).mean(axis=1), deg=True)).max() < 0.5


def test_a_key_that_starts_late_is_watched(cli):
    (alarm,) = events(cli("monitor", "new_key.jsonl.gz", "--json"), "alarm")
    assert (alarm["columns"][0], 2200 < alarm["row"] <= 2205) == ("queue", True)


@pytest.mark.parametrize(("day", "name"), [("added", "queue"), ("removed", "flow")])
@pytest.mark.parametrize("together", [False, True])
def test_a_column_that_comes_or_goes_is_named(cli, day, name, together):
    first = ["day1.csv"] if together else []
    cli("monitor", "day1.csv", "--state=s")
    result = cli("monitor", *first, f"day2_{day}.csv", "--state=s", "--json")
    assert f": {name}\n" in result.stderr
    assert [alarm["columns"][0] for alarm in events(result, "alarm")] == [name]
    assert events(result, "summary")[0]["rows"] == 2600


@pytest.mark.parametrize("indent", [None, 2])
def test_an_answer_from_prometheus(indent):
    answer = json.loads(Path("query_range.json").read_text())
    series = answer["data"]["result"]
    series[1]["metric"] = {"__name__": "flow", "instance": "host2"}
    columns, block = read(write("a.json", [json.dumps(answer, indent=indent)]))
    assert (columns[:2], block.labels[1]) == (["flow host1", "flow host2"], "2024-03-04 00:05:00")
    assert block.values.T.tolist() == [[float(x) for _, x in one["values"]] for one in series]


@pytest.mark.parametrize("between", ["\nLogger restarted\n{}", "\nERROR,sensor timeout\n"])
def test_later_times_are_the_same_table_and_earlier_ones_another(rng, cli, between):
    header, *rows = csv_lines(rng.standard_normal((400, 3)))
    middle = between.format(header)
    assert (
        "400 rows" in cli("monitor", write("a", [header, *rows[:200], middle, *rows[200:]])).stdout
    )
    result = cli("monitor", write("b", [header, *rows[200:], middle, *rows[:200]]))
    assert "200 rows" in result.stdout
    assert "a second table" in result.stderr


def test_an_index_of_nanoseconds(rng):
    frame = pd.DataFrame(rng.standard_normal((50, 3)), pd.to_timedelta(np.arange(50) * 10**9 + 1))
    frame.add_prefix("s").to_parquet("a.parquet")
    assert read("a.parquet")[1].labels[2] == "0:00:02"
