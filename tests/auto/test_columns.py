"""What a column is taken for, and which of its values are trusted."""

import numpy as np
import pytest

from benchmarks.situations import wander
from corrcusum.auto.conditioning.gaps import GapFinder
from corrcusum.auto.conditioning.kinds import guess_kind
from corrcusum.auto.conditioning.outliers import outlying
from corrcusum.auto.conditioning.units import Units

RNG, T = np.random.default_rng(0), np.arange(1000)
SLOW, STEPS = wander(RNG, 1000, 0.95), RNG.poisson(3, 1000)
COLUMNS = {
    "a total": (STEPS.cumsum(), "counter"),
    "a daily total": (np.concatenate([day.cumsum() for day in np.split(STEPS, 40)]), "counter"),
    "a total that wraps": (STEPS.cumsum() % 1024, "counter"),
    "a heading": (40 * SLOW % 360, "angle"),
    "a signed heading": (40 * SLOW % 360 - 180, "angle"),
    "radians": (SLOW % (2 * np.pi), "angle"),
    "a walk": (100 + SLOW.cumsum(), "gauge"),
    "a motor that stops": ((350 + 3 * SLOW) * (T % 100 < 70), "gauge"),
    "a tank that is topped up": (50 + T % 100 / 5 + SLOW, "gauge"),
    "a constant": (0 * T, None),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_kinds_are_told_from_values_alone(name):
    values, kind = COLUMNS[name]
    assert guess_kind(values.astype(float), "x") == kind


def test_a_counter_is_its_steps_but_for_resets_and_breaks():
    raw, units = (STEPS.cumsum() % 1024)[:, None].astype(float), Units()
    units.learn(raw, ["x"], {})
    rates = units.apply(raw, T == 500)[:, 0]
    lost = (np.diff(raw[:, 0], prepend=np.inf) < 0) | (T == 500)
    np.testing.assert_array_equal(rates, np.where(lost, np.nan, STEPS))


def test_only_a_few_episodes_are_left_out(rng):
    x = rng.standard_normal((1000, 3))
    x[[100, 700], 0], x[300:330, 1], x[::100, 2] = 65535, 12, 50
    assert np.argwhere(outlying(x)).tolist() == sorted(
        [[100, 0], [700, 0], *([row, 1] for row in range(300, 330))]
    )


def test_a_gap_is_not_a_change_in_the_rate_of_logging():
    times = np.concatenate([T[:50], 1000 + T[:50], 1100 + 60 * T[:50]]).astype(float)
    assert np.flatnonzero(GapFinder().after_gaps(times)).tolist() == [50, 100, 101]
