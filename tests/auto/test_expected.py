"""Expected values, against relations that are known."""

import numpy as np
import pytest

from benchmarks.situations import wander
from corrcusum.auto.model.fit import Fit, Training
from corrcusum.auto.model.gaussian import Gaussian
from corrcusum.auto.model.stream import expected_values

RELATIONS = {
    "a line": lambda x: 2 * x + 1,
    "a curve": lambda x: np.maximum(x, 0) ** 2,
    "a dead time": lambda x: np.roll(x, 11),
    "a lag": lambda x: np.convolve(x, np.ones(16) / 8)[: len(x)],
}


@pytest.mark.parametrize("relation", RELATIONS)
def test_a_relation_is_learned_and_the_columns_own_past_is_not(rng, relation):
    cause, alone = wander(rng, 3000), wander(rng, 3000, 0.95)
    true = RELATIONS[relation](cause)
    x = np.column_stack([cause, true + 0.1 * rng.standard_normal(3000), alone])
    fit = Fit(Training(x[:2000], np.zeros(2000, bool), np.zeros(3), True))
    errors = (expected_values(fit, x)[:, 1] - true)[2000:]
    assert np.median(np.abs(errors)) < 0.05
    assert (fit.regression.partners(1), fit.regression.partners(2)) == ([0], [])


def test_a_gap_is_filled_with_its_conditional_mean(rng):
    x = rng.standard_normal((20_000, 4)) @ rng.standard_normal((4, 4))
    x /= x.std(axis=0)
    c, row = np.cov(x.T), np.array([[np.nan, *x[0, 1:]]])
    weights = np.linalg.solve(c[1:, 1:], c[1:, 0])
    filled, doubt = Gaussian(x, 1e-6).filled(row)
    assert filled[0, 0] == pytest.approx(x[0, 1:] @ weights, abs=0.01)
    assert doubt[0, 0] == pytest.approx(np.sqrt(c[0, 0] - c[0, 1:] @ weights), abs=0.01)
