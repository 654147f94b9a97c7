"""What every kind of evidence promises, and its limits. A new kind is tested here unasked."""

import numpy as np
import pytest

from corrcusum import Detector
from corrcusum.auto.evidence.base import LONGEST
from corrcusum.auto.evidence.control_limits import ControlLimits
from corrcusum.auto.evidence.kinds import KINDS
from corrcusum.auto.evidence.offset import Offset
from corrcusum.auto.evidence.shock import Shock
from corrcusum.auto.evidence.widespread import window_sums
from corrcusum.auto.incidents.threshold import strength_for
from corrcusum.auto.model.fit import Fit, Training
from corrcusum.auto.model.signals import Signals
from corrcusum.auto.model.stream import Stream
from corrcusum.auto.records.stillness import FEWEST_ROWS


@pytest.fixture(scope="module")
def fitted():
    """Random walks with a common factor, since some evidence is only for those."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1500, 40)) + 0.5 * rng.standard_normal((1500, 1))
    x[:, 4:] = x[:, 4:].cumsum(axis=0)
    fit = Fit(Training(x[:1000], np.zeros(1000, bool), np.zeros(40), True))
    return fit, Signals(*Stream(fit).signals(x[1000:]).astype(np.float32))


@pytest.mark.parametrize("kind", KINDS)
def test_scores_are_sizes_and_do_not_depend_on_cuts(kind, fitted):
    fit, signals = fitted
    ends, evidence = np.arange(LONGEST + 10, 400, kind.stride), kind()
    whole = kind().scores(signals, ends, fit)
    assert whole.shape == (len(ends), len(kind.windows), 40 if kind.by_column else 1)
    assert whole.min() >= 0 < whole.max()
    apart = []
    for end in ends:
        apart.append(evidence.scores(signals, end[None], fit)[0])
        evidence.commit(1)
    np.testing.assert_allclose(apart, whole, rtol=1e-12)


def test_an_offset_is_the_mean_of_the_softened_residuals(fitted):
    fit, signals = fitted
    means = [signals.residual[300 - w : 300].astype(float).mean(axis=0) for w in Offset.windows]
    expected = 2 * np.sinh(np.abs(means) / 2)
    np.testing.assert_allclose(Offset().scores(signals, np.array([300]), fit)[0], expected)


def test_a_stuck_sensor_is_found_before_it_could_break_a_record(rng):
    """That head start is what the evidence `frozen` is for."""
    x = rng.standard_normal((1100, 5))
    x[1000:, 2] = x[1000, 2]
    (alarm,) = Detector(method="auto", adapt=True, baseline_rows=600).update(x)
    assert alarm.sentences[0].startswith("column 3 has frozen")
    assert alarm.row - 1000 < FEWEST_ROWS


def test_widespread_sums_are_their_definition(rng):
    z = rng.integers(-128, 128, (30, 7)) / 64

    def by_loops(rows):
        pairs = [(a, b) for i, a in enumerate(rows) for b in rows[:i]]
        return sum((a @ b) ** 2 / (a**2 @ b**2) - 1 for a, b in pairs)

    expected = [[by_loops(z[end - w : end]) for w in (3, 12)] for end in (29, 30)]
    assert window_sums(z, np.array([3, 12]), 2) == pytest.approx(np.array(expected), abs=0.01)


@pytest.mark.parametrize("df", [3, 6, 1000])
def test_limits_hold_on_heavy_tails_and_follow_the_period(rng, df):
    from scipy import stats

    chances = []
    for _ in range(20):
        limits, found = ControlLimits(Shock(), 1), []
        limits.record(np.abs(rng.standard_t(df, (4000, 1, 1))), np.arange(1, 4001))
        limits.close_block()
        limits.update(Shock(), 0, *np.zeros((2, 1), dtype=bool))
        for period in 1e3, 1e4, 1e5:
            found.append(period * 2 * stats.t.sf(limits.score_at(strength_for(period)).item(), df))
        chances.append(found)
    alarms_in_a_period = np.mean(chances, axis=0)
    assert (alarms_in_a_period < 1).all()
    assert (np.diff(alarms_in_a_period / [1e3, 1e4, 1e5]) < 0).all()
