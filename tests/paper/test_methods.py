"""What each method promises beyond the contract."""

import math

import numpy as np
import pytest
from scipy import stats

from corrcusum import Detector, InputError, VLaw
from corrcusum.core.rows import Rows
from corrcusum.engine.batch_watch import BatchWatch
from corrcusum.engine.registry.methods import build
from corrcusum.engine.stage import ScoredBatches
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.settings import Settings
from tests.conftest import brute_force_v, changing


def method(name, p=100, **settings):
    return build(Settings(name, **settings), p)


def first_alarm(draw, **settings):
    detector = Detector(**settings)
    while not (alarms := detector.update(draw())):
        pass
    return alarms[0]


def test_the_default_is_the_papers_test_as_a_plain_loop(rng):
    x = changing(rng, 1500, 100, at=700, group=30, rho=0.6)
    expected, w, start = [], 0.0, 1
    for batch in range(1, 151):
        v = brute_force_v(x[10 * batch - 10 : 10 * batch])
        chance = 2 * stats.t.sf(v * math.sqrt(8 / (1 - v * v)), 8)
        w = max(0.0, w + math.log(2) + 4950 * math.log1p(-chance))
        if w > 4.825681:
            expected.append((batch, start, pytest.approx(w)))
        if w == 0 or w > 4.825681:
            w, start = 0.0, 10 * batch + 1
    assert len(expected) > 3
    assert [(a.batch, a.change_row, a.statistic) for a in Detector().update(x)] == expected


def test_the_papers_threshold_rule():
    assert Detector(threshold_rule="paper", columns="ab").threshold == math.log(1000)


@pytest.mark.parametrize("paths", [3, 300])
def test_many_paths_at_once_follow_the_same_recursion(rng, paths):
    robust, z = method("robust"), rng.normal(-0.1, 1, (50, paths))
    state, early = robust.run(robust.start((paths,)), z[:20])
    w, expected = np.zeros(paths), []
    for step in z:
        expected.append(w := np.maximum(w + step, 0))
    assert np.vstack([early, robust.run(state, z[20:])[1]]) == pytest.approx(np.array(expected))


@pytest.mark.measured
@pytest.mark.parametrize(("n", "p"), [(10, 2), (10, 3), (10, 5), (10, 20), (5, 5)])
def test_few_columns_keep_the_false_alarm_rate(rng, n, p):
    alarms = len(Detector(n, mfa=100).update(rng.standard_normal((n * 100_000, p))))
    assert abs(alarms - 1000) < 4 * math.sqrt(1000)


def test_nonparametric_adds_v_less_the_midpoint_and_has_the_known_delays():
    printed, v = method("nonparametric", m0=0.9117, m1=0.9467), np.array([0.95, 0.94])
    scored = ScoredBatches(Rows(np.empty((20, 100))), Scores(-np.log(VLaw(10, 100).cdf(v)), v))
    steps = next(BatchWatch(printed, range(100), threshold=9).push(scored)).steps
    assert [step.llr for step in steps] == pytest.approx(v - 0.9292, abs=1e-7)
    assert printed.run_length(printed.threshold_for(1000), 3.62) == pytest.approx(12.40, abs=0.01)


@pytest.mark.parametrize(("j", "most"), [(1000, 3), (11.12, 8.4), (2, 1.35 * 23.67)])
def test_adaptive_delays(rng, j, most):
    adaptive = method("adaptive")
    _, w = adaptive.run(adaptive.start((1000,)), rng.exponential(1 / j, (300, 1000)))
    passed = w > adaptive.threshold_for(1000)
    assert passed.any(axis=0).all()
    assert np.mean(passed.argmax(axis=0) + 1) <= most


@pytest.mark.slow
@pytest.mark.parametrize(("rho", "most"), [(0.7, 8), (-0.7, 8), (0.5, 17)])
def test_pairs_finds_and_names_one_pair(rng, rho, most):
    def draw():
        x = rng.standard_normal((20, 100))
        x[:, 60] = rho * x[:, 7] + math.sqrt(1 - rho**2) * x[:, 60]
        return x

    alarms = [first_alarm(draw, method="pairs") for _ in range(200)]
    assert np.mean([alarm.batch for alarm in alarms]) <= most
    assert np.mean([alarm.pairs[0] == (8, 61) for alarm in alarms]) >= 0.95


def test_pairs_finds_weak_blocks(rng):
    def draw():
        shared = np.repeat(rng.standard_normal((20, 20)), 5, axis=1)
        return math.sqrt(0.3) * shared + math.sqrt(0.7) * rng.standard_normal((20, 100))

    assert np.mean([first_alarm(draw, method="pairs").batch for _ in range(100)]) <= 13


@pytest.mark.parametrize("n", [5, 200, 5000])
def test_pairs_at_other_batch_sizes(rng, n):
    assert Detector(n, method="pairs").update(changing(rng, 20 * n, 5, 0, 2))[0].pairs[0] == (1, 2)


def test_order_names_the_hub(rng):
    def draw():
        x = rng.standard_normal((20, 30))
        x[:, 10:16] = 0.85 * x[:, [25]] + math.sqrt(1 - 0.85**2) * x[:, 10:16]
        return x

    alarms = [first_alarm(draw, order=3) for _ in range(50)]
    assert np.mean([alarm.hub == 26 for alarm in alarms]) > 0.8
    assert all(pair.a == alarm.hub for alarm in alarms for pair in alarm.pairs)


@pytest.mark.parametrize(
    ("settings", "p", "cause"),
    [
        ({"method": "pairs"}, 50_000, "use the default method"),
        ({"method": "pairs", "order": 2}, 9, "does not take an order"),
        ({"method": "pair"}, 9, "did you mean 'pairs'"),
        ({"order": 3}, 3, "at least 4 columns"),
        ({"order": 2}, 50_000, "limit"),
        ({"batch_size": 4}, 9, "at least 5"),
        ({"batch_size": 10**9}, 9, "limit"),
        ({"threshold": math.nan}, 9, "threshold"),
        ({}, 1, "at least 2"),
    ],
)
def test_refusals(settings, p, cause):
    with pytest.raises(InputError, match=cause):
        Detector(**settings).update(np.zeros(p))
