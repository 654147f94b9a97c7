"""What an alarm says, and the matrices behind it."""

import re

import numpy as np
import pytest

from benchmarks import correlations, wide_tables
from corrcusum import Detector, InputError
from tests.detectors.conformal import tables
from tests.detectors.conformal.tables import AT, GROUP, stepping, the_alarm

pytestmark = pytest.mark.filterwarnings("ignore::corrcusum.DataWarning")


def figures(sentence):
    return [float(text) for text in re.findall(r"-?\d\.\d\d", sentence)]


def means_in_its_rows(x, alarm, some, others):
    """Return the mean correlation between those columns in the rows that the alarm compares."""
    since, first, before = map(int, re.findall(r"\d+", alarm.sentences[-1]))
    parts = x[first - 1 - before : first - 1], x[first - 1 : first - 1 + since]
    means = [np.mean([np.corrcoef(b.T) for b in own.reshape(-1, 10, 20)], axis=0) for own in parts]
    blocks = [mean[np.ix_(some, others)] for mean in means]
    return [block[np.not_equal.outer(some, others)].mean() for block in blocks]


@pytest.mark.parametrize(("before", "after", "verb"), [(0.3, 0.7, "rose"), (0.5, 0.1, "fell")])
def test_all_together_with_no_pair_named(rng, before, after, verb):
    alarm, detector = the_alarm(stepping(rng, before, after))
    assert alarm.sentences[0].startswith(f"the mean correlation among all 20 columns {verb} from")
    assert figures(alarm.sentences[0]) == pytest.approx([before, after], abs=0.08)
    assert alarm.columns == alarm.pairs == alarm.changes == []
    assert abs(alarm.change_row - AT) <= 31
    assert f"since row {alarm.change_row}" in alarm.sentences[-1]
    means = [matrix[~np.eye(20, dtype=bool)].mean() for matrix in detector.correlations(alarm)]
    assert figures(alarm.sentences[0]) == pytest.approx(means, abs=0.0051)


def test_with_mixed_signs_it_gives_the_mean_size(rng):
    alarm, _ = the_alarm(stepping(rng) * np.tile([1, -1], 10))
    assert "mean size of correlation among all 20 columns rose" in alarm.sentences[0]
    assert figures(alarm.sentences[0]) == pytest.approx([0.3, 0.7], abs=0.08)


def test_a_group(rng):
    x = tables.with_group(rng)
    alarm, _ = the_alarm(x)
    assert sorted(alarm.columns) == [j + 1 for j in GROUP]
    assert re.match(r"these 5 columns \(.*\) move together more closely", alarm.sentences[0])
    assert figures(alarm.sentences[0]) == pytest.approx(
        means_in_its_rows(x, alarm, GROUP, GROUP), abs=0.0051
    )


def test_a_column(rng):
    x = tables.with_deserter(rng)
    alarm, _ = the_alarm(x)
    assert alarm.columns == [5]
    assert alarm.sentences[0].startswith("column 5 no longer follows the others")
    assert figures(alarm.sentences[0]) == pytest.approx(
        means_in_its_rows(x, alarm, [4], range(20)), abs=0.0051
    )


def test_a_pair(rng):
    alarm, _ = the_alarm(tables.with_pair(rng))
    (change,) = alarm.changes
    assert alarm.pairs == [(3, 10)]
    assert change == pytest.approx((3, 10, 0.1, 0.9), abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["conformal", "robust", "pairs"])
def test_false_alarms_seldom_quote_a_pair(rng, method):
    detector = Detector(method=method, mfa=30)
    rows = 100_000 if method == "conformal" else 20_000  # which has a third of the alarms
    fuller = []
    for part in np.split(rng.standard_normal((rows, 20)), rows // 20_000):
        fuller += [detector.explain(alarm) for alarm in detector.update(part)]
    assert len(fuller) >= 10
    assert np.mean([any(change.b for change in each.changes) for each in fuller]) <= 0.15


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "conformal"},
        {"method": "pairs", "baseline_rows": 500},
        {"method": "auto", "adapt": True, "baseline_rows": 500},
    ],
    ids=lambda settings: settings["method"],
)
def test_the_matrices_have_every_column_in_its_place(rng, settings):
    x = tables.with_pair(rng)
    x[:, 0] = 5
    detector = Detector(**settings)
    alarm = detector.update(x)[0]
    before, since = detector.correlations(alarm)
    assert before.shape == since.shape == (20, 20)
    assert np.isnan(before[0]).all()
    assert (before[2, 9], since[9, 2], since[5, 5]) == pytest.approx((0.1, 0.9, 1), abs=0.12)
    with pytest.raises(InputError, match="recent alarms"):
        Detector(**settings).correlations(alarm)


@pytest.mark.measured
def test_most_planted_changes_are_found_and_rightly_explained(public_data):
    outcomes = np.array(
        [
            correlations.one_change(steps, kind, [1, number, k])
            for steps in wide_tables.tables(public_data).values()
            for number, kind in enumerate(wide_tables.KINDS)
            for k in range(5)
        ]
    )
    found = outcomes[np.isfinite(outcomes[:, 0])]
    assert len(found) >= 0.85 * len(outcomes)
    assert found[:, 1:].mean(axis=0).min() >= 0.8
