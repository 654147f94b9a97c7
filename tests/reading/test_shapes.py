"""Tables as people keep them: their order, shape, headers, cells and formats."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from corrcusum import InputError
from corrcusum.core import limits
from corrcusum.reading.shape.times import TimeReader
from tests.conftest import FIXTURES, events, write
from tests.reading.test_text import (
    DATES,
    HEADER,
    NAMES,
    ROWS,
    Trickle,
    X,
    read,
    read_stream,
    with_first,
)

CLEAN = (160, 4, [(140, "2024-05-19", "flow", "level")])


@pytest.fixture(autouse=True)
def inputs(cli):
    shutil.copytree(FIXTURES / "inputs", Path(), dirs_exist_ok=True)


def outcome(result):
    *alarms, summary = events(result)
    found = [(a["row"], a["label"], *a["pairs"][0].values()) for a in alarms]
    return summary["rows"], summary["columns"], found


def flow_and_level(row, label, rows=160):
    return rows, 4, [(row, label, "flow", "level")]


CASES = {
    "clean.csv": (CLEAN, ""),
    "newest_first.csv --baseline-rows 60": (flow_and_level(150, "2024-05-29"), "newest row"),
    "long_two_values.csv --pivot ticker --values close": ((80, 4, []), "long table"),
    "long_numeric_id.csv": ((80, 4, []), "long table"),
    "long_one_value.csv": ((80, 4, []), "long table"),
    "influx.csv": ((45, 4, []), "flow, level, temp, speed"),
    "sentinel.csv": (flow_and_level(150, "2024-05-29"), "--na -999"),
    "sentinel.csv --na -999": ((160, 4, []), ""),
    "code_row.csv --baseline-rows 100": (flow_and_level(230, "2024-08-17", 240), "line 2"),
    "limits_rows.csv": (CLEAN, "line 2, 3"),
    "tickers_reordered.csv --baseline tickers_baseline.csv": ((120, 6, []), ""),
    "two_level_header.csv": ((160, 4, [(140, "2024-05-19", "Close AAA", "Close BBB")]), ""),
    "two_level_header.xlsx": ((160, 4, [(140, "2024-05-19", "Close AAA", "Close BBB")]), ""),
    "time_zone.parquet": (flow_and_level(140, "2024-05-19 00:00:00+09:00"), ""),
    "units_some.csv": (CLEAN, ""),
    "units_all.csv": (CLEAN, ""),
    "late_start.csv": (flow_and_level(160, "2024-06-08"), "No Data"),
    "record_restart.csv": (CLEAN, "RECORD"),
    "clock_restart.csv": (flow_and_level(140, "39003"), "millis"),
    "nul_bytes.csv": (CLEAN, ""),
    "lot_index.parquet": (flow_and_level(140, "3"), "lot"),
    "summary_words.csv": (flow_and_level(140, "Max 140"), ""),
    "sar.txt": ((120, 6, [(110, "12:00:49 PM", "%user", "%nice")]), ""),
    "labview.lvm": (flow_and_level(140, "0.139"), ""),
    "counter_data.npy --baseline counter_baseline.npy": ((120, 4, []), ""),
    "stacked.csv": (CLEAN, "start at line 164"),
    "vmstat_dated.txt": ((160, 4, [(140, None, "r", "bi")]), ""),
    "cut_line.csv --bad-lines skip": (
        flow_and_level(150, "2024-05-30", 159),
        "1 bad line, first at line 52",
    ),
    "status_words.csv --bad-lines skip": (
        CLEAN,
        "2 unreadable cells as missing, first at line 32, 52",
    ),
    "undefined.csv --bad-lines skip": (CLEAN, "1 unreadable cell"),
    "metrics.jsonl": (CLEAN, ""),
    "table.zip": (CLEAN, ""),
    "table.feather": (CLEAN, ""),
    "table.npz": ((160, 4, [(140, None, 1, 2)]), ""),
    "table.mat": ((160, 4, [(140, None, 1, 2)]), ""),
    "clean.csv --skip-rows 11 --max-rows 100": ((100, 4, []), ""),
}


@pytest.mark.parametrize("command", CASES)
def test_known_inputs(cli, command):
    result = cli("detect", *command.split(), "--json")
    assert outcome(result) == CASES[command][0]
    assert CASES[command][1] in result.stderr


@pytest.mark.parametrize(
    ("command", "status", "said"),
    [
        ("detect long_two_values.csv", 2, "--pivot ticker --values close"),
        ("detect staggered.csv", 2, "--resample"),
        ("detect blank_row_each_batch.csv", 2, "nothing was watched"),
        ("detect cut_line.csv", 2, "line 52"),
        ("detect repeated_rows.csv", 0, "repeat the row before"),
        ("detect staggered.csv --resample 1d", 0, "50 rows, 4 columns"),
        ("monitor held_values.csv --baseline-rows 60", 0, "160 rows, 4 columns"),
        ("monitor cut_line.csv", 0, "159 rows"),
        ("fit-j long_one_value.csv", 0, "long table"),
        ("fit-j quoted_version.yaml", 0, "J = 1"),
    ],
)
def test_what_is_said_of_known_inputs(cli, command, status, said):
    assert said in cli(*command.split(), status=status).output


def test_mostly_skipped_is_said_first(cli):
    lines = Path("blank_row_each_batch.csv").read_text().splitlines(True)
    write("a.csv", lines[:121] + Path("clean.csv").read_text().splitlines(True)[121:])
    assert cli("detect", "a.csv").stdout.startswith("Most of the data was NOT watched: 12 of 16")


def test_newest_first_on_a_pipe_is_refused_and_a_held_table_has_a_limit(cli, monkeypatch):
    text = Path("newest_first.csv").read_text()
    assert "read backwards" in cli("detect", "-", stdin=text, status=2).stderr
    monkeypatch.setattr(limits, "HELD_CELLS", 1000)
    assert "over the limit" in cli("detect", "newest_first.csv", status=2).stderr


FORMATS = [
    "%Y-%m-%dT%H:%M:%S",
    "%d/%m/%Y %H:%M",
    "%m/%d/%y %I:%M:%S %p",
    "%d.%m.%Y %H:%M",
    "%d-%b-%Y %H:%M",
    "%a %b %d %H:%M:%S %Y",
    "%Y/%m/%d %H:%M:%S+00:00",
    "%Y%m%d%H%M",
    "%B %d, %Y %I:%M %p",
]


@pytest.mark.parametrize("form", FORMATS)
def test_times_are_read_as_they_were_written(form):
    times = pd.date_range("2024-01-01", periods=90, freq="7h", unit="s")
    labels = list(times.strftime(form))
    assert TimeReader(labels, "", None)(labels).tolist() == times.astype("int64").tolist()


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d", "%s"])
def test_newest_first_in_other_spellings(form):
    days = pd.date_range("2024-01-20", periods=30, unit="s")
    lines = with_first("date", days.astype("int64") if form == "%s" else days.strftime(form))
    np.testing.assert_array_equal(read([lines[0], *lines[:0:-1]])[1], X)


def test_day_first_is_told_by_the_whole_column_or_asked(cli):
    frame = pd.DataFrame(
        np.random.default_rng(0).random((4000, 2)),
        pd.date_range("2024-02-01", periods=4000, freq="5min"),
    )
    frame.add_prefix("s").to_csv("a.csv", date_format="%d/%m/%Y %H:%M")
    frame.add_prefix("s")[:1000].to_csv("b.csv", date_format="%d/%m/%Y %H:%M")
    assert "first 864 rows" in cli("monitor", "a.csv", "--baseline-until=2024-02-04").stderr
    assert "--day-first" in cli("monitor", "b.csv", "--baseline-until=2024-02-04", status=2).stderr
    assert (
        "first 864 rows"
        in cli("monitor", "b.csv", "--baseline-until=2024-02-04", "--day-first").stderr
    )


def test_disorder_is_counted_but_the_hour_that_repeats_is_not(recwarn):
    local = pd.date_range("2024-10-26 20:00", periods=30, freq="30min", tz="Europe/Berlin")
    read(with_first("time", local.tz_localize(None)))
    assert [w for w in recwarn if "first is at" in str(w.message)] == []
    read(with_first("date", [*DATES[:10], DATES[9], DATES[3], *DATES[12:29], "2024-06-01"]))
    said = " ".join(str(w.message) for w in recwarn)
    assert all(part in said for part in ("1 row out of order", "1 repeated time", "1 long gap"))


def long_lines(by_key, keys=NAMES, header="time,sensor,value"):
    cells = [(date, key, x) for date, row in zip(DATES, X.tolist()) for key, x in zip(keys, row)]
    cells = sorted(cells, key=lambda cell: keys.index(cell[1])) if by_key else cells
    return [header, *(",".join(map(str, cell)) for cell in cells)]


@pytest.mark.parametrize("pipe", [False, True])
@pytest.mark.parametrize("order", ["time", "key", "newest"])
@pytest.mark.parametrize("keys", [NAMES, [7, 8, 11, 30]])
def test_long_tables_are_pivoted(keys, order, pipe):
    lines = long_lines(order == "key", keys)
    lines = [lines[0], *lines[:0:-1]] if order == "newest" else lines
    columns, values, labels = (
        read_stream(Trickle("\n".join(lines).encode(), 50)) if pipe else read(lines)
    )
    assert labels == DATES
    np.testing.assert_array_equal(values[:, [columns.index(str(key)) for key in keys]], X)


@pytest.mark.parametrize("key", ["sensor", "sensor_id"])
def test_a_long_table_whose_first_key_fills_the_survey(rng, key):
    times, x = pd.date_range("2024-01-01", periods=1500, freq="h"), rng.random((1500, 3)).round(5)
    frame = pd.DataFrame(x, times.rename("time"), [1, 2, 3] if "id" in key else list("abc"))
    long = frame.reset_index().melt("time", var_name=key)
    np.testing.assert_array_equal(read(long.to_csv(index=False).encode())[1], x)
    if key == "sensor":
        with pytest.raises(InputError, match="--pivot"):
            read(long.assign(other=rng.random(4500)).to_csv(index=False).encode())


def test_resampling_takes_means():
    times = pd.date_range("2024-01-01 00:03", periods=30, freq="100s")
    expected = pd.DataFrame(X, times).resample("5min").mean()
    _, values, labels = read(with_first("time", times), resample=300)
    assert labels == list(map(str, expected.index))
    np.testing.assert_allclose(values, expected)


def test_three_header_rows_are_joined():
    columns = pd.MultiIndex.from_tuples(
        [(a, b, c) for a in "NS" for b in ("pump", "fan") for c in ("in", "out")]
    )
    frame = pd.DataFrame(np.hstack([X, X + 1]), DATES, columns)
    assert read(frame.to_csv().encode())[0] == [" ".join(name) for name in columns]


def test_units_are_converted_or_refused():
    cells = [f"{200 + i * 37 % 101} ms" for i in range(29)]
    assert read(with_first("lag", [*cells, "1.5 s"]))[1][-2:, 0].tolist() == [226, 1500]
    with pytest.raises(InputError, match="line 31: column lag: '3 kg'"):
        read(with_first("lag", [*cells, "3 kg"]))


def test_a_header_that_comes_later():
    np.testing.assert_array_equal(read([*ROWS[:20], HEADER, *ROWS[20:]])[1], X)
    turned = [",".join(line.split(",")[::-1]) for line in (HEADER, *ROWS[20:])]
    np.testing.assert_array_equal(read([HEADER, *ROWS[:20], *turned])[1], X)
    with pytest.raises(InputError, match="line 22: a new header"):
        read([HEADER, *ROWS[:20], HEADER.replace("flow", "other"), *ROWS[20:]])


def test_several_files_are_one_stream(cli):
    frame = pd.read_csv("clean.csv", index_col=0)
    frame[:55].to_csv("a.csv.gz"), frame[55:100].iloc[:, ::-1].to_parquet("b.parquet")
    frame[100:].rename(columns=str.upper).to_csv("c.csv")
    assert (
        outcome(cli("detect", write("empty", []), "a.csv.gz", "b.parquet", "c.csv", "--json"))
        == CLEAN
    )
    frame.drop(columns="temp").to_csv("d.csv")
    assert "d.csv: the columns differ" in cli("detect", "a.csv.gz", "d.csv", status=2).stderr


def test_arrays_by_name_and_periods(cli):
    frame = pd.read_csv("clean.csv", index_col=0, parse_dates=True)
    np.savez("a.npz", **frame), savemat("a.mat", {"log": dict(frame.items())})
    frame.set_axis(pd.period_range("2000-01", periods=160, freq="M")).to_parquet("a.parquet")
    assert outcome(cli("detect", "a.npz", "--json")) == flow_and_level(140, None)
    assert outcome(cli("detect", "a.mat", "--json"))[2] == [(140, None, "log.flow", "log.level")]
    assert outcome(cli("detect", "a.parquet", "--json")) == flow_and_level(140, "2011-08")


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"\x89HDF\r\n", "HDF5"),
        (b"SQLite format 3\0", "SQLite"),
        (b"BZh91AY", "bzip2"),
        (json.dumps([{"a": 1}]).encode(), "JSON"),
    ],
)
def test_formats_that_are_not_read_are_named(start, name):
    with pytest.raises(InputError, match=name):
        read(start)


def test_a_zip_of_several_and_formulas_with_no_value_are_named(cli):
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.write("clean.csv"), archive.write("first_part.csv")
    assert "--sheet" in cli("detect", "two.zip", status=2).stderr
    assert outcome(cli("detect", "two.zip", "--sheet=clean.csv", "--json")) == CLEAN
    pd.DataFrame(X, columns=NAMES).assign(total="=A2+B2").to_excel("a.xlsx", index=False)
    assert "E2, E3" in cli("detect", "a.xlsx").stderr


@pytest.mark.parametrize("named", [False, True])
def test_transposing_keeps_an_empty_variables_place(named):
    frame = pd.DataFrame(X, columns=NAMES).assign(**{NAMES[1]: np.nan})
    _, values, _ = read(frame.T.to_csv(header=False, index=named).encode(), transpose=True)
    np.testing.assert_array_equal(values, frame)


@pytest.mark.slow
@pytest.mark.parametrize("width", [20, 2500])
@pytest.mark.parametrize(
    "style", [{}, {"sep": ";", "decimal": ","}, {"quoting": 1}, {"sep": " ", "na_rep": "NA"}]
)
def test_long_files_go_through_the_quick_parser_unchanged(rng, width, style):
    frame = pd.DataFrame(rng.standard_normal((100_000 // width, width))).add_prefix("s")
    frame = frame.mask(rng.random(frame.shape) < 0.01).set_axis(
        pd.date_range("2000", periods=len(frame), name="date")
    )
    columns, values, labels = read(frame.to_csv(**style).encode())
    assert (columns, labels) == (list(frame), list(frame.index.strftime("%Y-%m-%d")))
    np.testing.assert_array_equal(values, frame)


def test_a_baselines_names_match_in_another_case(cli):
    pd.read_csv("clean.csv").rename(columns=str.upper).iloc[:, ::-1].to_csv("loud.csv", index=False)
    loud, same = (
        outcome(cli("detect", f, "--baseline=first_part.csv", "--threshold=1", "--json"))
        for f in ("loud.csv", "clean.csv")
    )
    assert [alarm[:2] for alarm in loud[2]] == [alarm[:2] for alarm in same[2]] != []


def test_parquet_that_is_read_a_few_columns_at_a_time(cli, monkeypatch):
    monkeypatch.setattr("corrcusum.reading.formats.parquet._BUDGET_BYTES", 12_000)
    monkeypatch.setattr("corrcusum.reading.formats.parquet.block_rows", lambda _: 50)
    pd.read_csv("clean.csv").astype({"date": "category"}).to_parquet("a.parquet")
    assert outcome(cli("detect", "a.parquet", "--json")) == CLEAN


@pytest.mark.parametrize("by", ["step", "sensor"])
@pytest.mark.parametrize("index", [False, True])
def test_a_long_table_that_counts_steps(by, index):
    long = (
        pd.DataFrame(X, columns=list("abcd"))
        .reset_index(names="step")
        .melt("step", var_name="sensor")
    )
    text = long.sort_values(by, kind="stable", ignore_index=True).to_csv(index=index)
    np.testing.assert_array_equal(read(text.encode())[1], X)


def test_newest_first_by_a_unix_time_with_a_short_name():
    lines = with_first("ts", range(1_700_000_000_000, 1_700_000_030_000, 1000))
    np.testing.assert_array_equal(read([lines[0], *lines[:0:-1]])[1], X)
