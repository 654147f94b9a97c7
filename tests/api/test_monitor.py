"""`corrcusum.monitor`."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import corrcusum
from corrcusum.api.options import KEYWORDS, requested
from corrcusum.cli import main
from tests.conftest import events, messages, of_the_data
from tests.monitoring.fleet.pumps import pump, pumps, table_of


def told(data, **options):
    return [of_the_data(event) for event in corrcusum.monitor(data, baseline_rows=300, **options)]


@pytest.mark.slow
def test_a_path_gives_what_the_command_prints(cli, capsys):
    cli("example")
    printed = cli("monitor", "example.csv", "--json", "--mfa=30d", "--known=example_known.csv")
    returned = corrcusum.monitor(Path("example.csv"), mfa="30d", known="example_known.csv", out="o")
    assert [of_the_data(event) for event in returned] == events(printed)
    assert [event.get("incident") for event in returned] == [
        event.get("incident") for event in messages(printed)
    ]
    assert "Known faults" in Path("o/report.html").read_text("utf-8")
    assert capsys.readouterr().out == ""


@pytest.mark.slow
@pytest.mark.parametrize("form", [lambda x: x, lambda x: x.set_index("time"), pl.from_pandas])
def test_a_frame_of_machines_is_a_fleet(cli, form):
    frame = table_of(pumps())
    frame.to_csv("a.csv", index=False)
    options = {"by": "pump", "jobs": 1, "mfa": pd.Timedelta(days=5)}

    def gist(result):
        return [[event.get(key) for key in ("event", "machine", "row")] for event in result]

    assert gist(told(form(frame), **options)) == gist(told("a.csv", **options))
    assert len(told("a.csv", **options)) == 10


def test_known_faults_and_a_baseline_may_be_in_memory():
    frame = pump("p").drop(columns="pump").set_index("time")
    known = pd.DataFrame({"start": frame.index[[700]], "end": frame.index[[730]]})
    assert told(frame, known=known)[-1]["backtest"]["found"] == 1
    for baseline in frame[:500], corrcusum.Baseline.fit(frame[:500]):
        alarm = corrcusum.monitor(frame[500:], baseline=baseline, treat={"a": "gauge"})[0]
        assert (alarm["row"], alarm["label"]) == (201, str(frame.index[700]))
        assert alarm["text"].startswith("Alarm in the data at")


def test_a_series_and_a_flat_array_are_one_column():
    series = pump("p").set_index("time")["a"]
    assert told(series)[0]["columns"] == ["a"]
    assert told(series.to_numpy())[0]["columns"] == [1]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones((50, 3)), {"mfaa": 1}, "no option 'mfaa'.*'mfa'"),
        (np.ones((50, 3)), {"mfa": "soon"}, "--mfa.*30d"),
        (np.ones((5, 3)), {}, "^the data: "),
        (object(), {}, "must be a path"),
        ("no such file.csv", {}, "no such file.csv"),
    ],
)
def test_bad_input_is_an_input_error(data, options, message):
    with pytest.raises(corrcusum.InputError, match=message):
        corrcusum.monitor(data, **options)


def test_its_keywords_and_defaults_are_the_commands():
    command = main.commands["monitor"]
    flags = [flag for option in command.params for flag in (*option.opts, *option.secondary_opts)]
    assert {f"--{key.replace('_', '-')}" for key in KEYWORDS} == set(flags) - {"sources"}
    with command.make_context("monitor", ["data"]) as context:
        assert context.params == requested({}).values | {"sources": ("data",)}


def test_data_in_memory_is_never_written(monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", "/no such folder")
    frame = pump("p").drop(columns="pump").set_index("time")
    known = [{"start": frame.index[700], "end": frame.index[730]}]
    summary = corrcusum.monitor(frame[500:], baseline=frame[:500], known=known)[-1]
    assert summary["backtest"]["found"] == 1
