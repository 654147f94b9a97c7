import numpy as np
import pytest
from scipy import stats

from corrcusum import fit_j, max_correlation
from corrcusum.experiments.simulation.correlation import Correlation, realise
from corrcusum.experiments.simulation.covariance import Regime, WishartDraw
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.source import Source


def covariance(mixing, p):
    root = np.eye(p)
    mixing.mix(root)
    return root.T @ root


@pytest.mark.slow
@pytest.mark.parametrize("j", [1.2, 2.79, 11.12, 1000])
def test_the_level_asked_for_is_the_level_measured(rng, j):
    scenario = Scenario(10, 100)
    regime = realise(Correlation("wishart", j), scenario, seed=0)
    sigma = covariance(regime.mixing, 100)
    assert np.linalg.eigvalsh(sigma).min() > 0
    assert np.count_nonzero(sigma, axis=1).tolist() == [5] * 100
    factor = np.linalg.cholesky(sigma).T
    v = [max_correlation(rng.standard_normal((1000, 10, 100)) @ factor) for _ in range(30)]
    assert fit_j(v, 10, 100).j == pytest.approx(j, rel=0.05)


def test_blocks_are_wishart(rng):
    factors = WishartDraw(10_000, 5, rng)(7).factors
    ours = (factors @ factors.transpose(0, 2, 1))[:, 4, 3]
    theirs = stats.wishart(7, np.eye(5)).rvs(2000, random_state=rng)
    r = theirs[:, 4, 3] / np.sqrt(theirs[:, 3, 3] * theirs[:, 4, 4])
    assert stats.ks_2samp(ours, r).pvalue > 1e-3


@pytest.mark.parametrize(
    ("structure", "rho", "first_row", "correlated"),
    [
        ("pair", -0.7, [1, -0.7, 0, 0, 0, 0, 0], 2),
        ("blocks", 0.3, [1, 0.3, 0.3, 0, 0, 0, 0], 12),
        ("hub", 0.6, [1, 0.6, 0.6, 0.6, 0, 0, 0], 12),
        ("dense", 0.2, [1] + [0.2] * 6, 42),
    ],
)
def test_structures(structure, rho, first_row, correlated):
    regime = realise(Correlation(structure, None, rho, size=3), Scenario(10, 7), seed=0)
    sigma = covariance(regime.mixing, 7)
    assert sigma[0] == pytest.approx(first_row)
    assert sigma.diagonal() == pytest.approx(1)
    assert np.sum(np.abs(sigma) > 1e-12) == 7 + correlated


def test_t_rows_share_one_scale(rng):
    rows = Source(Scenario(10, 6, t_df=3), rng).batches(Regime(), 500).reshape(-1, 6)
    assert stats.kstest((rows**2).mean(axis=1), stats.f(6, 3).cdf).pvalue > 1e-3


def test_ar_columns_carry_on_across_draws_and_dropped_paths(rng):
    source = Source(Scenario(5, 2000, ar=0.6), rng, paths=3)
    before = source.batches(Regime(), 2)[-1]
    source.keep(np.array([False, False, True]))
    rows = np.vstack([before, source.batches(Regime(), 1)[0]])
    assert np.corrcoef(rows).diagonal(1) == pytest.approx(0.6, abs=4 * 0.64 / np.sqrt(2000))
    assert rows.var(axis=1) == pytest.approx(1, abs=4 * np.sqrt(2 / 2000))
