"""Columns of words: a state of the machine, or only a label."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.changes import common
from corrcusum import DataWarning, Detector
from tests.conftest import FIXTURES, events, table, write

ROWS = np.arange(1500)
X = pd.DataFrame(common(np.random.default_rng(0), 1500, 4).round(3), columns=list("abcd"))
X.insert(0, "time", pd.date_range("2024-03-04", periods=1500, freq="min"))


def with_news(name, usual, new):
    words = np.array(usual, dtype=object)[ROWS // 70 % len(usual)]
    words[1200:1300] = new
    return X.assign(**{name: words})


def told(result):
    return [(e["event"], e["row"]) for e in events(result) if e["event"] in ("alarm", "ended")]


def test_a_word_that_a_column_has_never_had_is_news(cli):
    result = cli("monitor", FIXTURES / "inputs/two_words.csv", "--json", "--out=out")
    assert told(result) == [("alarm", 1201), ("ended", 1301)]
    (alarm,) = events(result, "alarm")
    assert alarm["columns"] == ["supply"]
    assert alarm["sentences"][0].startswith("supply became ON_BATTERY")
    assert table("out/columns.csv")[-1]["treated_as"] == "state"
    assert table("out/alarms.csv")[0]["explanation"] == alarm["sentences"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "usual", "new"),
    [
        ("phase", ["heating", "cooling", "Idle", "IDLE"], "Defrost cycle"),
        ("ups", ["OK"], "OVERHEAT"),
        ("link", ["ok"], "down"),
        ("pump", ["RUNNING", "STOPPED"], "TRIPPED"),
        ("error code", ["none"], "E1047"),
        ("pstate", ["P0", "P2"], "P8"),
    ],
)
@pytest.mark.parametrize("form", ["csv", "parquet", "jsonl"])
def test_states_in_other_spellings(cli, name, usual, new, form):
    frame = with_news(name, usual, new)
    if form == "jsonl":
        frame.to_json("log", orient="records", lines=True, date_format="iso")
    else:
        getattr(frame, f"to_{form}")("log", index=False)
    result = cli("monitor", "log", "--json")
    assert told(result) == [("alarm", 1201), ("ended", 1301)]
    assert f"{name} became {new}" in events(result, "alarm")[0]["sentences"][0]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ticket", [f"TK{k // 200:04}" for k in ROWS]),
        ("batch", [f"b{k // 600}" for k in ROWS]),
        ("weekday", ["Monday"] * 1200 + ["Tuesday"] * 300),
        ("said", ["the filter was changed by the night shift"] * 1200 + ["all well"] * 300),
        ("token", [f"{chr(97 + k % 26)}{chr(97 + k // 60)}z" for k in ROWS]),
    ],
)
def test_identifiers_dates_and_free_text_stay_labels(cli, name, words):
    X.assign(**{name: words}).to_csv("log", index=False)
    result = cli("monitor", "log", "--json")
    assert told(result) == []
    assert "watched as states" not in result.stderr


@pytest.mark.parametrize(
    ("flags", "expected"),
    [("--exclude=mode", []), ("--ignore=1100..1400", []), ("--mfa=1e5", []),
     ("--resample=7min", ["alarm", "ended"]), ("--columns=a,b,mode", ["alarm", "ended"])],
)  # fmt: skip
def test_the_options_reach_a_state(cli, flags, expected):
    with_news("mode", ["auto"], "manual").to_csv("log", index=False)
    assert [kind for kind, _ in told(cli("monitor", "log", "--json", flags))] == expected


def test_its_words_are_kept_by_a_state_and_by_a_baseline(cli):
    text = with_news("mode", ["auto", "eco"], "manual").to_csv(index=False)
    header, *lines = text.splitlines(True)
    runs = [
        cli("monitor", write("log", [header, *lines[:end]]), "--state=s", "--json")
        for end in (12, 500, 1200, 1250, 1500)
    ]
    assert [event for run in runs for event in told(run)] == [("alarm", 1201), ("ended", 1301)]
    normal, late = write("normal", [header, *lines[:900]]), write("late", [header, *lines[1195:]])
    for baseline in (normal, "--save-baseline=saved"), ("saved",):
        result = cli("monitor", late, "--json", "--baseline", *baseline)
        assert told(result) == [("alarm", 6), ("ended", 106)]


def test_a_frame_has_states_too():
    frame, detector = with_news("mode", ["auto"], "manual"), Detector(method="auto", adapt=True)
    with pytest.warns(DataWarning):
        alarms = [a for k in range(0, 1500, 130) for a in detector.update(frame[k : k + 130])]
    assert [(alarm.row, detector.explain(alarm).columns) for alarm in alarms] == [(1201, ["mode"])]
