"""Python's tables: each kind gives what pandas does."""

import decimal
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from corrcusum import Baseline, Detector, InputError
from tests.conftest import FIXTURES

FRAME = pd.read_csv(FIXTURES / "inputs/clean.csv", index_col=0, parse_dates=True)
FLAT = FRAME.reset_index()
KINDS = {
    "pandas": lambda frame: [frame],
    "polars": lambda frame: [pl.from_pandas(frame)],
    "arrow": lambda frame: [pa.Table.from_pandas(frame, preserve_index=False)],
    "dict rows": lambda frame: frame.to_dict("records"),
    "list of dicts": lambda frame: [frame.to_dict("records")],
    "dict of lists": lambda frame: [{name: list(frame[name]) for name in frame}],
    "records": lambda frame: [frame.to_records(index=False)],
    "series": lambda frame: [row for _, row in frame.convert_dtypes().iterrows()],
}


def run(*parts, **settings):
    detector = Detector(**settings)
    return [alarm for part in parts for alarm in detector.update(part)]


EXPECTED = run(FRAME)


def test_a_column_of_dates_gets_a_note_and_an_index_of_them_none(recwarn):
    run(FRAME)
    assert not recwarn.list
    run(FLAT)
    assert "set aside" in str(recwarn.pop().message)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_names_and_dates_are_kept_and_matched_in_any_order(kind):
    assert [(a.row, a.label, *a.pairs[0]) for a in EXPECTED] == [
        (140, "2024-05-19", "flow", "level")
    ]
    assert run(*kind(FLAT[:80]), *kind(FLAT.iloc[80:, ::-1])) == EXPECTED
    baseline = Baseline.fit(FRAME[:100])
    assert run(*kind(FLAT.iloc[:, ::-1]), baseline=baseline) == run(FRAME, baseline=baseline) != []


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.assign(level=[decimal.Decimal(str(x)) for x in FRAME.level]),
        FLAT.assign(site="north").iloc[:, [5, 0, 1, 2, 3, 4]],
        FRAME.assign(lot=[str(1000 + i % 7) for i in range(160)]),
        FRAME[::-1],
        FLAT.melt("date"),
        pa.Table.from_pandas(FRAME),
    ],
    ids=[
        "decimals",
        "text before the date",
        "digits as text",
        "newest first",
        "long",
        "arrow with an index",
    ],
)
def test_other_shapes(frame):
    assert run(frame) == EXPECTED


def test_shuffled_integer_names_masks_and_nullable_cells():
    x = FRAME.to_numpy()
    assert run(pd.DataFrame(x[:80]), pd.DataFrame(x[80:]).iloc[:, ::-1]) == run(x)
    gappy, detector = FRAME.convert_dtypes(), Detector()
    gappy.iloc[5, 2] = pd.NA
    for _, row in gappy.iterrows():
        detector.update(row)
    assert detector.sat_out == {"temp": 1}
    assert run(list(np.ma.masked_greater(x, 21.5))) == run(np.where(x > 21.5, np.nan, x))


def test_numpy_integers_give_plain_json():
    (alarm,) = run(FRAME, batch_size=np.int64(10), mfa=np.float32(1000))
    assert json.loads(json.dumps(alarm.to_dict()))["row"] == 140


@pytest.mark.parametrize(
    "call",
    [
        lambda: run(FRAME, baseline_rows=80.0),
        lambda: run(FRAME, mfa="30d"),
        lambda: run(FRAME, method=["auto"]),
        lambda: run(FRAME, adapt="no"),
        lambda: run(FRAME, columns=4),
        lambda: run(pl.from_pandas(FLAT).lazy()),
        lambda: run(
            FRAME.assign(level=FRAME.level.astype(object).mask(np.arange(160) == 7, "Bad"))
        ),
        lambda: run([{"a": 1, "b": 2}, [1, 2]]),
        lambda: Baseline.fit(FRAME, np.zeros(160)),
        lambda: Detector().explain(EXPECTED[0]),
    ],
)
def test_a_wrong_argument_is_an_input_error(call):
    with pytest.raises(InputError):
        call()
