"""Ordinary files that are easy to refuse, or to misread in silence."""

import bz2
import gzip
import json
import lzma
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zstandard

from corrcusum import InputError
from corrcusum.reading.files import open_table
from corrcusum.reading.table import ReadOptions
from tests.conftest import events, write

ISO = "%Y-%m-%dT%H:%M:%SZ"


@pytest.fixture
def frame(cli, rng):
    times = pd.date_range("2024-01-01", periods=1200, freq="min", name="time")
    return pd.DataFrame(rng.standard_normal((1200, 4)).round(3), times, list("abcd"))


def read(path, **options):
    with open_table(path, ReadOptions(**options)) as opened:
        return pd.DataFrame(
            np.vstack([block.values for block in opened.blocks]), columns=opened.columns
        )


def summary(cli, *words):
    (last,) = events(cli("monitor", *words, "--json"))  # so there was no alarm
    return last["rows"], last["columns"]


@pytest.mark.parametrize("library", [gzip, bz2, lzma, zstandard])
def test_each_compression_is_read_in_parts_and_refused_if_cut_short(cli, frame, library):
    text = frame.to_csv().encode()
    packed = library.compress(text[:5000]) + library.compress(text[5000:])
    Path("a").write_bytes(packed)
    assert read("a").to_numpy() == pytest.approx(frame.to_numpy())
    assert events(cli("detect", "-", "--json", stdin=packed))[-1]["rows"] == 1200
    Path("a").write_bytes(packed[:-30])
    with pytest.raises(InputError, match="damaged or cut short"):
        read("a")


@pytest.mark.parametrize("is_saved", [False, True])
def test_data_takes_the_units_of_its_baseline(cli, frame, is_saved):
    seconds = 1 + 0.03 * frame.a
    cells = frame.assign(
        a=[f"{1000 * x:.0f} ms" for x in seconds[:600]] + [f"{x:.3f} s" for x in seconds[600:]]
    )
    cells[:600].to_csv("first.csv")
    cells[600:][["b", "a", "c", "d"]].to_csv("second.csv")
    assert (read("first.csv").a.mean(), read("second.csv").a.mean()) == pytest.approx(
        (1000, 1), rel=0.01
    )
    baseline = "first.csv"
    if is_saved:
        cli("monitor", "first.csv", "--baseline-rows=600", "--save-baseline=saved")
        baseline = "saved"
    assert summary(cli, "second.csv", f"--baseline={baseline}") == (600, 4)
    assert read(["first.csv", "second.csv"]).a.to_numpy() == pytest.approx(1000 * seconds, abs=0.6)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["900M req/s", "2B req/s", "950M req/s"], [900, 2000, 950]),
        (["900 VAr", "1.2 kVAr", "950 VAr"], [900, 1200, 950]),
        (["900 H/s", "1.2 kH/s", "950 H/s"], [900, 1200, 950]),
    ],
)
def test_grafanas_units(cli, cells, values):
    write("a.csv", ["a,b\n", *(f"{cell},{k % 7}.5\n" for k, cell in enumerate(cells * 10))])
    assert read("a.csv").a[:3].tolist() == pytest.approx(values)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--state=state"]])
@pytest.mark.parametrize("tags_come_first", [False, True])
def test_influx_tables_with_different_tags(cli, frame, flags, tags_come_first):
    def series(name, field, **tags):
        own = {"": "", "result": "_result", "table": 0, "_time": frame.index.strftime(ISO)}
        return pd.DataFrame(
            own | {"_value": frame[name], "_field": field, "_measurement": "m"} | tags
        )

    plain = pd.concat([series("a", "a"), series("b", "b")])
    tagged = pd.concat([series("c", "temp", probe="p1"), series("d", "temp", probe="p2")])
    tables = [tagged, plain] if tags_come_first else [plain, tagged]
    write("a.csv", ["\n".join(each.to_csv(index=False) for each in tables)])
    found = read("a.csv")
    assert sorted(found.sum().round(3)) == pytest.approx(sorted(frame.sum()))
    assert summary(cli, "a.csv", *flags) in [(1200, 4), (1199, 4)]  # a state waits for the last


@pytest.mark.parametrize("indent", [None, 2])
def test_home_assistants_reply_in_its_minimal_form(cli, frame, indent):
    reply = [
        [
            {"state": str(value), "last_changed": time.strftime(ISO)}
            for time, value in column.items()
        ]
        for _, column in frame.items()
    ]
    for name, states in zip(frame, reply):
        states[0] = {"entity_id": f"sensor.{name}", "attributes": {"unit": "°C"}} | states[0]
    write("a.json", [json.dumps(reply, indent=indent)])
    found = read("a.json")
    assert list(found) == [f"sensor.{name}" for name in frame]
    assert found.to_numpy() == pytest.approx(frame.to_numpy())


@pytest.mark.parametrize("start", ["2024-03-20", "2024-10-16"])
def test_a_counter_keeps_its_rate_when_the_clocks_change(cli, rng, start):
    times = pd.date_range(start, periods=2000, freq="10min", tz="Europe/Berlin").tz_localize(None)
    frame = pd.DataFrame(rng.standard_normal((2000, 2)), times.rename("time"), ["a", "b"])
    frame.assign(energy=np.cumsum(1 + 0.05 * rng.standard_normal(2000))).round(3).to_csv("a.csv")
    assert summary(cli, "a.csv") == (2000, 3)


def test_months_under_an_empty_heading_are_dates(cli, frame):
    frame.set_axis(pd.period_range("1926-07", periods=1200, freq="M").strftime("%Y%m")).to_csv(
        "a.csv"
    )
    assert "1,200 rows, or 100 years" in cli("monitor", "a.csv", "--mfa=100y").stdout


def test_whole_prices_under_numbers_ask_for_the_header(cli, frame):
    prices = (3000 * np.exp(0.01 * frame.cumsum())).round().astype(int)
    prices.to_csv("a.csv", index=False, header=[7101, 6502, 9803, 8304])
    assert "--header or --no-header" in cli("monitor", "a.csv", status=2).stderr
    prices.to_csv("a.csv", index=False, header=False)
    assert len(read("a.csv")) == 1200


def test_three_rows_are_judged_against_a_baseline(cli, frame):
    frame[:1000].to_csv("normal.csv")
    frame[1000:1003].to_csv("a.csv")
    assert summary(cli, "a.csv", "--baseline=normal.csv") == (3, 4)
    frame[1000:1003].assign(b=[0.1, 0.2, 90.5]).to_csv("a.csv")
    result = cli("monitor", "a.csv", "--baseline=normal.csv")
    assert "Alarm at row 3" in result.stdout
    assert "only if it is in the third or later" in result.stderr


def test_an_encoding_that_is_assumed_is_named(cli, frame):
    frame.rename(columns={"a": "расход"}).to_csv("a.csv", encoding="cp1251")
    assert (
        "read as Windows-1252; if its names look wrong, give its --encoding"
        in cli("detect", "a.csv").stderr
    )
    assert "1252" not in cli("detect", "a.csv", "--encoding=cp1251").stderr


def test_a_workbook_that_makes_openpyxl_warn(frame):
    frame.to_excel("plain.xlsx", engine="openpyxl")
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("a.xlsx", "w") as changed:
        for name in plain.namelist():
            changed.writestr(name, plain.read(name).replace(b"</worksheet>", extension))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(read("a.xlsx")) == 1200
    assert not [each for each in caught if "openpyxl" in each.filename]


@pytest.mark.parametrize("rows_at_first", [0, 4, 600])
def test_a_record_that_begins_with_a_hash_is_no_comment(cli, frame, rows_at_first):
    frame.insert(0, "remark", np.where(np.arange(1200) % 3, "quiet", "#3 on duty"))
    lines = [f"{json.dumps(record)}\n" for record in frame.to_dict("records")]
    if rows_at_first:
        cli("monitor", write("first.jsonl", lines[:rows_at_first]), "--state=s")
    assert summary(cli, write("rest.jsonl", lines[rows_at_first:]), "--state=s") == (1200, 4)


def test_a_single_column_under_a_title(cli, frame):
    path = write("a.csv", ["Pump test\n", frame["a"].to_csv(index=False, header=["flow"])])
    assert summary(cli, path) == (1200, 1)
    assert list(read(path, fewest_columns=1)) == ["flow"]


def test_a_first_key_that_begins_with_a_hash_is_a_name(frame):
    frame = frame.rename(columns={"a": "#flow"}).reset_index(drop=True)
    write("a.jsonl", [f"{json.dumps(record)}\n" for record in frame.to_dict("records")])
    assert read("a.jsonl").equals(frame)


def test_a_new_log_with_no_variable_is_refused_once_it_has_rows_enough(cli, frame):
    counts = frame.assign(id=range(1200))[["id"]]
    first = cli("monitor", write("log", [counts[:3].to_csv()]), "--state=s")
    assert "nothing has been watched yet" in first.stdout
    assert "column" in cli("monitor", write("log", [counts.to_csv()]), "--state=s", status=2).stderr


def test_a_workbook_with_no_settings_for_calculation(frame):
    with pd.ExcelWriter("a.xlsx", engine="openpyxl") as writer:
        frame.to_excel(writer)
        writer.book.calculation = None
    assert read("a.xlsx").equals(frame.reset_index(drop=True))
