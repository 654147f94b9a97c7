"""Tables as people have them raise no alarm of their own, and hide no change."""

import warnings

import numpy as np
import pytest

from corrcusum import DataWarning
from tests.detectors.conformal.tables import AT, conformal, prices_of, returns, stepping, the_alarm

pytestmark = pytest.mark.filterwarnings("ignore::corrcusum.DataWarning")


def scattered_gaps(x, rng):
    x[rng.random(x.shape) < 0.04] = np.nan


def holidays(x, rng):
    x[rng.random(len(x)) < 0.03] = np.nan


def late_listings(x, rng):
    x[:350, :5] = np.nan


def delistings(x, rng):
    x[350:, :5] = np.nan


def flat_columns(x, rng):
    x[350:, :5] = x[350, :5]


def an_empty_and_a_constant_column(x, rng):
    x[:, 0] = np.nan
    x[:, 1] = 7


def a_frozen_stretch(x, rng):
    x[400:450] = x[400]


def duplicates(x, rng):
    x[:, 1] = x[:, 0]
    x[:, 3] = 2 * x[:, 2]


def a_wild_value(x, rng):
    x[350, 2] = 1e300
    x[420, 3] = np.inf


FLAWS = [
    scattered_gaps,
    holidays,
    late_listings,
    delistings,
    flat_columns,
    an_empty_and_a_constant_column,
    a_frozen_stretch,
    duplicates,
    a_wild_value,
]


@pytest.mark.parametrize("as_prices", [False, True])
@pytest.mark.parametrize("flaw", FLAWS)
def test_the_one_alarm_is_for_the_change(rng, flaw, as_prices):
    x = prices_of(stepping(rng)) if as_prices else stepping(rng)
    flaw(x, rng)
    alarm, _ = the_alarm(x)
    assert AT < alarm.row < AT + 150
    assert "mean correlation among" in alarm.sentences[0]
    assert "rose" in alarm.sentences[0]


def test_a_column_with_too_many_gaps_is_said_to_sit_out(rng):
    x = returns(rng)
    x[::2, 6] = np.nan
    x[::5, 9] = np.nan  # which leaves enough in each batch
    detector = conformal()
    detector.update(x)
    assert detector.sat_out == {7: 90}


def test_two_columns(rng):
    alarm, _ = the_alarm(stepping(rng, 0.8, 0, p=2))
    assert alarm.columns == [1, 2]
    assert alarm.sentences[0].startswith("column 1 no longer follows column 2")


def test_prices_beside_returns_are_each_taken_in_their_own_way(rng):
    x = stepping(rng)
    x[:, :3] = prices_of(x)[1:, :3]
    with pytest.warns(DataWarning, match="positive: column 1, column 2, column 3$"):
        alarm, detector = the_alarm(x)
    assert detector.correlations(alarm)[1][0, 10] == pytest.approx(0.7, abs=0.12)


def test_batches_that_depend_on_each_other_get_one_warning_with_a_size(rng):
    x = returns(rng, 600).reshape(-1, 10, 20).repeat(2, axis=0).reshape(-1, 20)
    with pytest.warns(DataWarning, match="like the one before.*--batch-size 50") as notes:
        conformal().update(x + 0.002 * rng.standard_normal(x.shape))
    assert len(notes) == 1


def test_a_change_is_not_taken_for_dependence(rng):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert conformal().update(stepping(rng, 0, 0.9, rows=1500))


def test_a_threshold_so_low_that_alarms_have_no_rows_to_explain_them(rng):
    detector = conformal(threshold=0.1)
    alarms = detector.update(returns(rng, 300, p=4))
    assert len(alarms) > 15
    assert all(detector.explain(alarm).sentences for alarm in alarms)
