import gzip
import io
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrcusum import DataWarning, InputError
from corrcusum.core import limits
from corrcusum.reading.files import open_table
from corrcusum.reading.table import ReadOptions

X = np.random.default_rng(0).normal(20, 30, (30, 4)).round(4)
NAMES = ["flow", "temp °C", "level", "speed"]
ROWS = [",".join(map(repr, row)) for row in X.tolist()]
HEADER = ",".join(NAMES)
DATES = [f"2024-01-{day:02}" for day in range(1, 31)]


class Trickle(io.BytesIO):
    """Bytes that arrive a few at a time, as from a pipe."""

    def __init__(self, data, size):
        super().__init__(data)
        self.size = size

    def read1(self, _):
        return super().read1(self.size)


def collect(table):
    blocks = list(table.blocks)
    labels = [label for block in blocks for label in block.labels or ()]
    return table.columns, np.vstack([block.values for block in blocks]), labels


def read_stream(stream, **options):
    with (
        mock.patch("sys.stdin", mock.Mock(buffer=stream)),
        open_table("-", ReadOptions(**options)) as table,
    ):
        return collect(table)


def read(lines, **options):
    data = lines if isinstance(lines, bytes) else "\n".join(lines).encode()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "a").write_bytes(data)
        with open_table(str(path), ReadOptions(**options)) as table:
            return collect(table)


def with_first(name, cells):
    return [f"{name},{HEADER}", *(f"{cell},{row}" for cell, row in zip(cells, ROWS))]


@pytest.mark.slow
@settings(max_examples=500)
@given(st.data())
def test_any_mixture_of_habits_gives_the_clean_table(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    x = (rng.standard_normal((pick(12, 40, 130), pick(2, 3, 8))) * pick(1, 300)).round(4)
    delimiter, named, first = (
        pick(",", ";", "\t", "   "),
        pick(True, False),
        pick("", "date", "row"),
    )
    spaced = delimiter == "   "
    decimal, quote = pick(".", ","), pick("", '"')
    quote = '"' if delimiter == decimal else quote
    cells = [[f"{value:.4f}".replace(".", decimal) for value in row] for row in x]
    for _ in range(pick(0, 3)):
        row, column = rng.integers(1, len(x)), rng.integers(x.shape[1] - 1)
        x[row, column] = np.nan
        cells[row][column] = pick("NA", "NaN", "#N/A", "-99.99", *[""] * (not spaced))
    names = [f"é{i}" for i in range(x.shape[1])]
    top = [names, ["[m]"] * len(names)][: pick(1, 2)] if named else []
    labels = [str(np.datetime64("2024-01-01") + i if first == "date" else i) for i in range(len(x))]
    if first:
        cells = [[label, *row] for label, row in zip(labels, cells)]
        top = [[first, *row] for row in top]
    pad, tail = pick("", " ") * (not quote), pick("", delimiter)
    lines = [
        (delimiter + pad).join(f"{quote}{c}{quote}" for c in row) + tail for row in top + cells
    ]
    for _ in range(pick(0, 2)):
        lines.insert(rng.integers(len(top), len(lines)), "")
    lines = (
        pick(
            [],
            ["Report"],
            ["Export of unit 7 on site north of the old mill at the far end", ""],
            ["# notes"],
        )
        + lines
    )
    lines += pick([], [""], [delimiter * 3], ["", "End of the report"], ["Source: plant"])
    raw = (
        pick("\n", "\r\n", "\r").join(lines).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    )
    stream = Trickle(pick(bytes, gzip.compress)(raw), pick(7, 100, 10**6))

    columns, values, found = read_stream(stream, na=("-99.99",))
    np.testing.assert_array_equal(values, x)
    assert columns == (names if named else [i + 1 + bool(first) for i in range(x.shape[1])])
    assert found == (labels if first else [])


@pytest.mark.parametrize("first", ["", "{} "])
def test_a_remark_over_spaced_columns_does_not_name_them(first):
    lines = [f"{first.format(i)}{a} {b}" for i, (a, b) in enumerate(X[:, :2].tolist())]
    assert read(["# notes", *lines])[0] == ([2, 3] if first else [1, 2])


SAME = {
    "padded names": [",".join(f" {name} " for name in NAMES), *ROWS],
    "padded title and metadata": ["Report,,,", "Interval,10,,", ",,,", HEADER, *ROWS],
    "metadata": ["Device,A7", "Rate,100", "", HEADER, *ROWS],
    "units": [HEADER, "kg/s,°C,%,rpm", *ROWS],
    "sparse units": [HEADER, ",K,-,", *ROWS],
    "unknown units": [HEADER, "tuns,marks,hands,knots", *ROWS],
    "comment header": [f"# {HEADER}", *ROWS],
    "excel separator line": ["sep=,", HEADER, *ROWS],
    "joined files": [HEADER, *ROWS[:10], HEADER, *ROWS[10:]],
    "line break in a name": [HEADER.replace("temp °C", '"temp\n°C"'), *ROWS],
    "some trailing commas": [HEADER, *(row + "," * (i % 3 > 0) for i, row in enumerate(ROWS))],
    "aligned": [x.replace(",", "   ") for x in (HEADER, *ROWS)],
    "unicode minus": [HEADER, *(row.replace("-", "−") for row in ROWS)],
    "total": [*with_first("date", DATES), "Total,1,2,3,4"],
    "padded footer": [*with_first("date", DATES), "Source: plant,,,,", "Rows,30,,,"],
    "pandas index": with_first("", range(30)),
    "shuffled pandas index": with_first("", np.random.default_rng(0).permutation(30)),
    "R row names": [HEADER, *with_first("", [f'"{i}"' for i in range(1, 31)])[1:]],
    "packed months": with_first("p", [f"{2020 + i // 12}{i % 12 + 1:02}" for i in range(30)]),
    "packed days": with_first("x", [20240101 + i for i in range(30)]),
    "uneven seconds": with_first("time_s", np.cumsum(X[:, 0] ** 2)),
    "unix time": with_first("x", 1.7e9 + np.cumsum(X[:, 0] ** 2)),
    "labels with a #": with_first("id", [f"#{i}" if i > 20 else f"s{i}" for i in range(30)]),
    "a date for a title": ["2024-01-01,,,,", *with_first("date", DATES)],
    "dated footer": [HEADER, *ROWS, "2024-02-01 written by the logger"],
    "text": with_first("site", ["north", '"south, east"'] * 15),
    "calendar": with_first("year,month", [f"{2020 + i // 12},{i % 12 + 1}" for i in range(30)]),
}


@pytest.mark.parametrize("lines", SAME.values(), ids=SAME)
def test_gives_the_clean_table(lines):
    columns, values, _ = read(lines)
    assert columns == NAMES
    np.testing.assert_array_equal(values, X)


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [('"1,234.5"', ".", 1234.5), ("1.234,5", ",", 1234.5), ("1 234,5", ",", 1234.5),
     ("$12.5", ".", 12.5), ("(3.5)", ".", -3.5), ("50%", ".", 0.5), ("1.5D+02", ".", 150),
     ("-inf", ".", -np.inf), ("#DIV/0!", ".", np.nan)],
)  # fmt: skip
def test_ways_to_write_a_number(cell, decimal, value):
    lines = [row.replace(",", ";").replace(".", decimal) for row in ROWS]
    np.testing.assert_equal(read([*lines, f"1;{cell};3;4"])[1][-1, 1], value)


@pytest.mark.slow
@given(
    st.lists(st.floats(allow_nan=False) | st.integers(-(10**25), 10**25), min_size=4, max_size=4)
)
def test_every_digit_is_read(numbers):
    values = read([*ROWS * 40, ",".join(map(repr, numbers))])[1]
    assert values[-1].tolist() == list(map(float, numbers))


def test_variables_that_resemble_labels_are_kept():
    columns, _, _ = read(
        with_first("response_time,T", [f"{i * 7 % 11},{20 + i // 9}" for i in range(30)])
    )
    assert columns == ["response_time", "T", *NAMES]
    assert read(["0,0,0,0", *ROWS])[1].shape == (31, 4)


def test_first_rows_with_nothing_in_them_still_count():
    assert len(read([f"date,{HEADER}", "2023-12-31,,,,", *with_first("date", DATES)[1:]])[1]) == 31
    assert len(read(["NA,NA,NA,NA", *ROWS])[1]) == 31


def test_numbers_as_names():
    assert read(["0,1,2,3", *ROWS])[0] == ["0", "1", "2", "3"]
    assert read(["date,400,410,420,430", *with_first("", DATES)[1:]])[0][0] == "400"
    assert read(["400,410,420,430", *ROWS], header=True)[0][0] == "400"
    assert len(read(["400,410,420,430", *ROWS], header=False)[1]) == 31


def test_what_was_set_aside_or_renamed_is_said():
    with pytest.warns(DataWarning) as caught:
        columns, _, labels = read(
            [
                "Title",
                "day,clock,a,a,b,b",
                *(f"{d},10:30,{r}" for d, r in zip(DATES, ROWS)),
                "The end",
            ]
        )
    said = " ".join(str(warning.message) for warning in caught)
    assert (columns, labels[0]) == (["a", "a.2", "b", "b.2"], "2024-01-01 10:30")
    assert all(part in said for part in ("day (dates), clock", "a.2, b.2", "line 1", "line 33"))


def test_choosing_columns():
    lines = with_first("n", range(30))
    assert read(lines, columns=("flow,4-5",))[0] == ["flow", "level", "speed"]
    assert read(lines, columns=("n", "*e*"), exclude=("speed",))[0] == ["n", "temp °C", "level"]
    assert read(lines, label="flow")[2][0] == repr(X[0, 0].item())


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([HEADER, *ROWS[:5], "1,2,3", *ROWS], {}, "line 7: it has 3 fields"),
        ([HEADER, "1.5,2,3", *ROWS], {}, "line 2: it has 3 fields"),
        (["1.5,2,3", *ROWS], {}, "line 1: it has 3 fields"),
        ([*with_first("d", DATES), "2024-02-01,1.5"], {}, "line 32: it has 2 fields"),
        ([HEADER, *ROWS * 50, "1,2,3,4,5"], {}, "line 1502: it has 5 fields"),
        ([HEADER, *ROWS, "1,oops,3,4"], {}, "line 32: column temp °C: 'oops'.*--na"),
        ([HEADER, *ROWS, "oops,2,3,4"], {}, "line 32: column flow: 'oops'"),
        ([HEADER, *ROWS, "1,1_0,3,4"], {}, "line 32"),
        ([HEADER, *ROWS, "1,true,3,4"], {}, "line 32"),
        ([HEADER, *ROWS, "1,[2],3,4"], {}, "line 32"),
        ([*(row.replace(",", ";") for row in ROWS), "1;2,5;4"], {}, "line 31"),
        ([HEADER, *ROWS, "sensor restarted", *ROWS], {}, "line 32"),
        ([HEADER, *ROWS, '1,"2,3,4', *ROWS], {}, "line 32"),
        ([*(f"{row}," for row in ROWS * 50), "1,2,3,4,5"], {}, "line 1501: column 5.*--columns"),
        (["a,b,c", *ROWS], {}, "line 1: the header has 3 fields"),
        (["a\tb", *[f"1,2{i}4\t{i},500" for i in range(1, 9)]], {}, "line 2: '1,214'.*--decimal"),
        (["400,410,420,430", *ROWS], {}, "line 1: .*--header or --no-header"),
        (with_first("mass", [f"{i}.5 or so" for i in range(30)]), {}, "column mass.*--exclude"),
        ([HEADER, *ROWS], {"columns": ("flwo",)}, "did you mean 'flow'"),
        (["a", *map(str, X[:, 0])], {}, "at least 2 numeric columns"),
        (gzip.compress("\n".join(ROWS).encode())[:-20], {}, "cut short"),
        (bytes(range(256)) * 4, {}, "not a text file"),
        ("é,b\n1,2".encode("cp1252"), {"encoding": "utf-8"}, "--encoding"),
        (b"1," * (limits.COLUMNS + 9), {}, "line 1: columns.*limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_the_place_and_the_cause(lines, options, message):
    with pytest.raises(InputError, match=message):
        read(lines, **options)


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "LINE_CHARACTERS", 1000)
    with pytest.raises(InputError, match=r"line 2: characters.*limit"):
        read(b"a,b\n" + b"1" * 2000)


FRAME = pd.DataFrame(X, pd.to_datetime(DATES), NAMES)
WRITERS = {
    "a.parquet": (FRAME.to_parquet, False),
    "a.xlsx": (FRAME.to_excel, False),
    "a.csv.gz": (FRAME.to_csv, False),
    "wide.csv": (FRAME.T.to_csv, True),
    "wide.xlsx": (FRAME.T.to_excel, True),
    "named.npy": (lambda path: np.save(path, FRAME.to_records()), False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_formats(tmp_path, name):
    save, transpose = WRITERS[name]
    save(tmp_path / name)
    with open_table(str(tmp_path / name), ReadOptions(transpose=transpose)) as table:
        columns, values, labels = collect(table)
    assert (columns, labels) == (NAMES, DATES)
    np.testing.assert_array_equal(values, X)


def test_npy_with_a_missing_code_in_its_own_precision(tmp_path):
    x = X.astype(np.float32)
    x[3, 1] = -99.99
    np.save(tmp_path / "a.npy", x.T)
    with open_table(str(tmp_path / "a.npy"), ReadOptions(transpose=True, na=("-99.99",))) as table:
        values = collect(table)[1]
    x[3, 1] = np.nan
    np.testing.assert_array_equal(values, x)
