"""The e-values, and the promise that they keep."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.correlations import count_alarms, steady_rows
from corrcusum import Baseline, Detector, InputError
from corrcusum.paper.conformal.bets import KnownSpreadBets, StandardisedBets
from tests.detectors.conformal.tables import AT, conformal, prices_of, returns, stepping

pytestmark = pytest.mark.filterwarnings("ignore::corrcusum.DataWarning")


@pytest.mark.parametrize("kind", [KnownSpreadBets, StandardisedBets])
def test_the_statistic_is_its_definition_and_passes_over_a_missing_score(rng, kind):
    scores = rng.standard_normal(40)
    bets = kind((-1, 2), 1)
    expected = np.zeros(2)
    for count, score in enumerate(scores, 1):
        past = scores[:count]
        if kind is StandardisedBets:
            past = (past - past.mean()) / (past.std() or 1)
        tilted = np.exp(np.outer([-1, 2], past))
        expected = (expected + 1) * tilted[:, -1] / tilted.mean(axis=1)
        bets.take(np.array([score], dtype=np.float32))
        with np.errstate(invalid="ignore"):
            bets.take(np.array([np.nan], dtype=np.float32))
    assert bets.r[:, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.measured
@pytest.mark.parametrize("kind", ["Gaussian", "heavy tails", "AR(1), 0.6", "random walks"])
@pytest.mark.parametrize("p", [2, 20])
def test_false_alarms_are_no_more_than_promised(rng, kind, p):
    assert 10 <= count_alarms(steady_rows(kind, 60_000, p, rng), mfa=100) <= 60


@pytest.mark.parametrize("p", [30, 100])
def test_learning_many_small_groups_is_not_taken_for_a_change(rng, p):
    assert count_alarms(steady_rows("small groups", 10_000, p, rng), mfa=100_000) == 0


def test_a_duplicate_in_long_batches_does_not_blind_it(rng):
    x = rng.standard_normal((8000, 4))
    x[:, 1] = x[:, 0]
    x[6000:, 3] += x[6000:, 2]
    assert 6000 < Detector(method="conformal", batch_size=100).update(x)[0].row <= 7000


def test_columns_that_only_grow_louder_change_nothing(rng):
    x = stepping(rng)
    louder = x.copy()
    louder[300:, :5] *= 30
    assert (
        [a.row for a in conformal().update(louder)] == [a.row for a in conformal().update(x)] != []
    )


def test_prices_give_the_alarms_of_their_returns_with_a_note(rng):
    x = stepping(rng)
    (of_returns,) = conformal().update(x)
    with pytest.warns(UserWarning, match="taken by their changes.*all 20"):
        (of_prices,) = conformal().update(prices_of(x))
    assert AT < of_returns.row == of_prices.row - 1
    assert of_prices.sentences[0] == of_returns.sentences[0]


@pytest.mark.parametrize("baseline_rows", [None, 300])
def test_cuts_and_restarts_change_nothing(cli, rng, baseline_rows):
    x = prices_of(np.vstack([stepping(rng), returns(rng, 400, rho=0.1)]))
    x[rng.random(x.shape) < 0.02] = np.nan
    x[[200, 640]] = np.nan
    whole = conformal(baseline_rows=baseline_rows)
    expected = whole.update(x)
    assert len(expected) == 2

    detector, alarms = conformal(baseline_rows=baseline_rows), []
    for part in np.split(x, [1, 2, 79, 80, 300, 333, *(alarm.row + 7 for alarm in expected)]):
        alarms += detector.update(part)
        detector.save("state")
        detector = Detector.load("state")
        if alarms and detector.rows < alarms[-1].row + 100:
            assert detector.explain(alarms[-1]).row == alarms[-1].row
    assert alarms == expected
    assert detector.statistic == whole.statistic


def test_the_state_does_not_grow(cli, rng):
    detector, sizes = conformal(), []
    for _ in range(2):
        detector.update(returns(rng, 3000, p=6))
        detector.save("state")
        sizes.append(Path("state").stat().st_size)
    assert sizes[1] == pytest.approx(sizes[0], rel=0.02)


def test_a_baseline_is_its_first_history(rng):
    x = stepping(rng)
    assert not conformal().update(x[AT:])
    (alarm,) = conformal(baseline=Baseline.fit(x[:AT])).update(x[AT:])
    assert alarm.row < 150
    assert 1 <= alarm.change_row < 30
    assert "rose from" in alarm.sentences[0]


def test_more_columns_than_its_limit_are_refused_at_once():
    with pytest.raises(InputError, match="conformal method: 3,001 is over the limit of 3,000"):
        conformal().update(np.zeros((1, 3001)))
