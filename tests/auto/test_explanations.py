"""What an alarm says of itself, and times in options."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.changes import come_apart, common, leaves, moved
from benchmarks.explanations import CHANGES, explained
from corrcusum import Detector
from tests.conftest import WITH_A_FORMULA, changing, csv_lines, events, table, write


def fuller(x, **settings):
    detector = Detector(**{"method": "auto", "baseline_rows": 1000, "mfa": 1e4} | settings)
    return detector.explain(detector.update(x)[0])


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_the_kind_the_first_column_and_the_start_are_right(change):
    right, quick, near = np.array([explained(change, seed) for seed in range(10)]).T
    assert right.mean() >= 0.9
    assert near[quick].mean() >= 0.8


@pytest.mark.parametrize("method", WITH_A_FORMULA)
def test_every_method_gives_the_users_own_correlations(rng, method):
    x = changing(rng, 1500, 8, at=1200, group=2, rho=0.98) * np.arange(1, 9) + 50
    alarm = fuller(x, method=method)
    a, b, before, after = alarm.changes[0]
    assert (alarm.kind, {a, b}, set(alarm.columns)) == ("correlation", {1, 2}, {1, 2})
    assert abs(before) < 0.15
    of_the_rows = np.corrcoef(x[alarm.change_row - 1 : alarm.row + 100].T)[0, 1]
    is_of_batches = method == "conformal"  # whose figure is pooled over them
    assert after == pytest.approx(of_the_rows, abs=0.01 if is_of_batches else 1e-6)


@pytest.mark.parametrize(
    ("change", "kind", "values"),
    [(moved(shift=4), "level", (7, 47)), (moved(factor=4), "spread", (10, 40))],
)
def test_levels_and_spreads_are_in_the_columns_own_units(rng, change, kind, values):
    alarm = fuller(10 * change(rng, 1500, 300, 10) + 7)
    assert (alarm.kind, *alarm.changes[0][:2]) == (kind, 1, None)
    assert alarm.changes[0][2:] == pytest.approx(values, rel=0.2, abs=2)


@pytest.mark.parametrize("length", [5, 14, 20, 60])
def test_a_level_that_comes_back_is_still_a_level(rng, length):
    x = common(rng, 1500, 6)
    x[1200 : 1200 + length, 0] += 8
    alarm = fuller(x)
    assert (alarm.kind, alarm.columns[0]) == ("level", 1)
    assert alarm.changes[0][3] == pytest.approx(x[1200 : 1200 + length, 0].mean(), abs=0.5)
    assert alarm.sentences[0].endswith(f"(over {length} rows)")


def test_wandering_columns_are_compared_by_their_changes(rng):
    alarm = fuller(come_apart(rng, 1500, 300, 6).cumsum(axis=0))
    assert "no longer follows" in alarm.sentences[0]
    assert "correlation of their changes 0.99 before" in alarm.sentences[0]


@pytest.mark.slow
def test_a_widespread_change_is_described_as_one(rng):
    alarm = fuller(changing(rng, 1500, 300, at=1200, group=300, rho=0.5))
    assert alarm.sentences[0].startswith("the mean correlation among all 300 columns rose")


def test_a_few_rows_claim_no_correlation(rng):
    alarms = Detector(method="auto", baseline_rows=1000).update(come_apart(rng, 1400, 400, 6))
    brief = [a for a in alarms if a.row - a.change_row < 15 and a.kind == "correlation"]
    assert brief
    assert all(not a.changes and "cannot show" in a.sentences[0] for a in brief)


def test_the_rows_that_cannot_show_it_are_those_since_it_began(rng):
    x = rng.standard_normal((4000, 1)) + 0.25 * rng.standard_normal((4000, 6))
    for start in range(1500, 4000, 500):
        x[start : start + 50, 2] += 2.2
    alarms = Detector(method="auto", adapt=True, baseline_rows=1000).update(x)
    assert len(undecided := [a for a in alarms if not a.changes]) >= 3
    assert all(f"but {a.row - a.change_row + 1} row" in a.sentences[0] for a in undecided)


@pytest.mark.slow
def test_the_fuller_explanation_follows_in_every_output_and_across_a_resume(rng, cli):
    x = leaves(rng, 2000, 600, 8)
    lines = csv_lines(x)
    whole = events(cli("monitor", write("a.csv", lines), "--json", "--out=out"))
    alarm, explanation = whole[:2]
    assert (explanation["event"], explanation["row"], explanation["columns"][0]) == (
        "explanation",
        alarm["row"],
        "s1",
    )
    assert json.loads(table("out/alarms.csv")[0]["changes"]) == explanation["changes"]
    assert explanation["sentences"][0] in cli("monitor", "a.csv").stdout
    cut, flags = alarm["row"] + 40, ("--json", "--state=s", "--out=parts")
    parts = [
        events(cli("monitor", write("b.csv", part), *flags)) for part in (lines[:cut], lines[cut:])
    ]
    assert parts[0][:-1] + parts[1] == whole
    assert table("parts/alarms.csv") == table("out/alarms.csv")
    ended = events(cli("monitor", write("c.csv", lines[:cut]), "--json", "--baseline-rows=1000"))
    assert [event["event"] for event in ended] == ["alarm", "explanation", "summary"]
    assert {e["event"] for e in events(cli("detect", "a.csv", "--adapt", "--json"))} == {
        "alarm",
        "summary",
    }


@pytest.mark.parametrize("fault", ["04", "11", "14"])
def test_the_plants_cooling_faults_name_the_reactor(public_data, cli, fault):
    baseline = f"--baseline={public_data / 'tep/d00.dat'}", "--transpose-baseline"
    result = cli("monitor", public_data / f"tep/d{fault}_te.dat", *baseline, "--json")
    assert events(result, "explanation")[0]["columns"][0] in (9, 21, 51)


def test_the_mfa_and_the_baseline_can_be_given_in_time(rng, cli):
    times = pd.date_range("2024-02-01", periods=1500, freq="h", name="time")
    pd.DataFrame(common(rng, 1500, 5), times).add_prefix("s").to_csv("a.csv")
    result = cli("monitor", "a.csv", "--mfa=30d", "--baseline-until=2024-03-01")
    assert "one false alarm in 720 rows, or 30 days" in result.stdout
    assert f"first {29 * 24} rows" in result.stderr
    assert (
        "5,000 batches (50,000 rows, or 5.7 years)"
        in cli("detect", "a.csv", "--mfa=50000rows").stdout
    )
    assert (
        "no row is dated 2025-01-01"
        in cli("monitor", "a.csv", "--baseline-until=2025-01-01", status=2).stderr
    )
    write("b.csv", csv_lines(common(rng, 200, 5), dated=False))
    assert "only if the rows have dates" in cli("monitor", "b.csv", "--mfa=30d", status=2).stderr


def test_columns_that_are_mostly_still_are_not_blamed(rng):
    x = np.hstack([moved(shift=5)(rng, 2500, 300, 6), np.zeros((2500, 2))])
    x[100:900:40, 6:], x[2230, 6] = 5, 0.1
    assert fuller(x).columns == [1]


def test_among_thousands_of_columns_chance_correlations_are_not_named(rng):
    detector = Detector()
    alarm = detector.update(changing(rng, 100, 5000, at=0, group=2, rho=0.99999))[0]
    assert sorted(detector.explain(alarm).columns) == [1, 2]
