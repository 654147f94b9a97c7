"""`detect` and `fit-j` on data files."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from corrcusum import Baseline
from tests.conftest import FIXTURES, brute_force_v, changing, csv_lines, table, write

X = changing(np.random.default_rng(0), rows=605, group=2, rho=0.995)
LINES = csv_lines(X)


def test_alarms_and_summary(detect):
    alarms, summary = detect(write("a.csv", LINES))
    first = alarms[0]
    assert first["label"] == LINES[first["row"]][:10]
    assert first["pairs"][0] == {"a": "s1", "b": "s2"}
    assert (summary["rows"], summary["batches"], summary["alarms"]) == (605, 60, len(alarms))
    assert [path.name for path in Path().iterdir()] == ["a.csv"]
    stopped, summary = detect("a.csv", "--stop")
    assert (stopped, summary["rows"]) == ([first], first["row"])


def test_text_folds_one_change_into_one_episode(cli):
    calm = np.random.default_rng(1).standard_normal((600, 24))
    result = cli(
        "detect", write("a.csv", csv_lines(np.vstack([X[:600], calm, X[200:]]))), "--mfa=1e5"
    )
    assert result.stdout.count("Alarm at row") == result.stdout.count("one episode of") == 2
    assert "pairs: s1 ~ s2" in result.stdout
    assert "5 rows left over" in result.stderr
    assert "date (dates)" in result.stderr


def test_results_folder_with_awkward_names(cli):
    write("a.csv", [LINES[0].replace("s1,s2,", "=1+1,$\\frac$,"), *LINES[1:]])
    cli("detect", "a.csv", "--out=out")
    trace, alarm = table("out/trace.csv"), table("out/alarms.csv")[0]
    assert [float(step["v"]) for step in trace] == pytest.approx(
        [brute_force_v(batch) for batch in X[:600].reshape(60, 10, 24)]
    )
    assert trace[int(alarm["batch"]) - 1]["alarm"] == "1"
    assert (alarm["a"], alarm["b"]) == ("'=1+1", "$\\frac$")
    picture = Path("out/detect.png").read_bytes()
    Path("out/detect.png").unlink(), Path("a.csv").unlink()
    cli("plot", "out")
    assert Path("out/detect.png").read_bytes() == picture


def test_a_bad_row_keeps_the_results_so_far(cli):
    write("a.csv", [*LINES[:401], "2024-01-01,1,2\n", *LINES[401:]])
    result = cli("detect", "a.csv", "--out=out", "--state=s", status=2)
    assert "Alarm at row" in result.stdout
    assert "a.csv: line 402" in result.stderr
    assert len(table("out/trace.csv")) == 40
    cli("detect", write("b.csv", LINES[401:]), "--out=out", "--state=s")
    cli("detect", write("c.csv", LINES), "--out=whole")
    assert table("out/trace.csv") == table("whole/trace.csv")


def test_gaps_and_duplicates_are_reported_once(cli):
    x = X.copy()
    x[::50, 5], x[:, 9] = -99.99, x[:, 8]
    for command in "detect", "fit-j":
        said = cli(command, write("a.csv", csv_lines(x)), "--na=-99.99").stderr
        assert said.count("sat out") == 1
        assert "s6 (12)" in said
        assert "s9 = s10" in said


def test_fit_j(cli):
    fit = json.loads(cli("fit-j", write("a.csv", LINES[:201]), "--json", "--out=out").stdout)
    assert fit["batches"] == 20
    assert fit["ci_low"] < fit["j"] < fit["ci_high"] < 3
    assert 0 < fit["ks_distance"] < 1
    assert Path("out/histogram.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("repeat_header", [True, False])
@pytest.mark.parametrize("cut", [0, 1, 2, 9, 10, 233, 604, 605])
def test_state_resumes_at_any_row(detect, cut, repeat_header):
    lines = [f"{'k' if i == 0 else 3 * i},{line}" for i, line in enumerate(csv_lines(X, False))]
    first, _ = detect(write("1.csv", lines[: cut + 1]), "--state=s")
    second, summary = detect(write("2.csv", lines[:repeat_header] + lines[cut + 1 :]), "--state=s")
    assert (first + second, summary) == detect(write("all.csv", lines))


def test_a_resumed_part_with_only_missing_values_still_counts(detect):
    lines = [*LINES[:101], "2020-04-10" + "," * 24 + "\n", *LINES[102:]]
    for part in lines[:101], lines[101:102], lines[102:]:
        resumed = detect(write("part.csv", part), "--state=s")
    assert resumed == detect(write("all.csv", lines))


@pytest.mark.parametrize(
    ("flags", "lines", "cause"),
    [
        (["--j-bar=3"], LINES, "--j-bar was 2"),
        (["--method=pairs"], LINES, "--method was robust"),
        (["--baseline=a.csv"], LINES, "--baseline"),
        (["--exclude=s3"], LINES, "columns differ"),
        ([], [LINES[0].replace("s7", "new"), *LINES[1:]], "s7 is now new"),
    ],
)
def test_state_is_refused_and_left_alone_if_anything_differs(cli, flags, lines, cause):
    cli("detect", write("a.csv", LINES), "--state=s")
    before = Path("s").read_bytes()
    assert cause in cli("detect", write("b.csv", lines), "--state=s", *flags, status=2).stderr
    assert Path("s").read_bytes() == before


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        ([], [], "a.csv: it is empty"),
        (LINES[:1], [], "a.csv: it is empty"),
        (LINES[:8], [], "a.csv: too few rows: it has 7"),
        (LINES, ["--baseline-rows=600"], "600 for the baseline and 10"),
        (LINES, ["--baseline-rows=20"], "too short"),
        (LINES, ["--columns=s1"], "at least 2 numeric columns"),
        (LINES, ["--batch-size=4"], "at least 5"),
        (LINES, ["--mfa=9", "--threshold=2"], "not both"),
        (LINES, ["--baseline=nowhere.csv"], "nowhere.csv: No such file"),
        (LINES, ["--state=a.csv"], "a.csv: not a corrcusum state file"),
        (LINES, ["--state=saved"], "this is a baseline, not a state file"),
        (LINES, ["--baseline-rows=99", "--save-baseline=a.csv"], "cannot also write it"),
        (LINES, ["--seed=3"], "--seed is for configs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_plain_errors(cli, lines, flags, message):
    Baseline.fit(X[:100]).save("saved")
    assert message in cli("detect", write("a.csv", lines), *flags, status=2).stderr
    assert Path("a.csv").read_text(encoding="utf-8") == "".join(lines)


def test_a_missing_extra_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    workbook = FIXTURES / "inputs/two_level_header.xlsx"
    assert "[xlsx]" in cli("detect", workbook, status=2).stderr
