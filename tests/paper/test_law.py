import numpy as np
import pytest
from scipy import integrate, special, stats

from corrcusum import InputError, VLaw, drift, fit_j, kl_divergence, max_correlation
from corrcusum.paper.theory import pair_law
from corrcusum.paper.theory.calibration import Calibration
from corrcusum.paper.theory.law import tabled_v_from_u, u_from_v, v_from_u

LAWS = [VLaw(10, 100), VLaw(10, 100, 7.23), VLaw(5, 3, 2), VLaw(50, 1000, 3), VLaw(10, 2)]


def integral(f, law):
    return integrate.quad(f, 0, 1, points=law.quantile([1e-9, 0.01, 0.5, 0.99]), limit=200)[0]


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_density_distribution_quantile_and_mean_agree(law):
    assert integral(law.pdf, law) == pytest.approx(1, abs=1e-6)
    assert integral(lambda v: v * law.pdf(v), law) == pytest.approx(law.mean(), abs=1e-6)
    assert integrate.quad(law.pdf, *law.quantile([0.2, 0.7]))[0] == pytest.approx(0.5)
    assert law.cdf([-1, *law.quantile([0.1, 0.9]), 2]) == pytest.approx([0, 0.1, 0.9, 1])
    assert stats.kstest(law.sample(5000, seed=0), law.cdf).pvalue > 1e-3


def test_u_is_the_papers_with_the_beta_function_dividing():
    c = 2 * 100 * 99 / special.beta(4, 0.5)
    t = integrate.quad(lambda x: (1 - x * x) ** 3, 0.93, 1)[0]
    assert u_from_v(0.93, 10, 100) == pytest.approx(c / 2 * t, rel=1e-4)


def test_white_vectors_have_level_one(rng):
    fit = fit_j(max_correlation(rng.standard_normal((8000, 10, 100))), 10, 100)
    assert abs(fit.j - 1) < 4 / np.sqrt(8000)  # 4 standard errors; as printed it is 1.2


def test_interval_covers_95_percent_and_distance_is_kolmogorovs(rng):
    law = VLaw(10, 100, 3)
    fits = [fit_j(law.sample(8, rng), 10, 100) for _ in range(2000)]
    covered = np.mean([fit.ci_low < 3 < fit.ci_high for fit in fits])
    assert abs(covered - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 2000)
    v = law.sample(200, rng)
    fit = fit_j(v, 10, 100)
    assert fit.ks_distance == pytest.approx(stats.kstest(v, VLaw(10, 100, fit.j).cdf).statistic)


def test_divergence_and_drift_match_quadrature():
    null, design, true = VLaw(10, 100), VLaw(10, 100, 2), VLaw(10, 100, 5)

    def mean_log_ratio(law):
        def term(v):
            return law.pdf(v) * np.log(design.pdf(v) / null.pdf(v))

        return integrate.quad(term, 0.8, 1 - 1e-9)[0]

    assert kl_divergence(2) == pytest.approx(mean_log_ratio(design), abs=1e-6)
    assert drift(2, 5) == pytest.approx(mean_log_ratio(true), abs=1e-6)


@pytest.mark.parametrize(("n", "p"), [(10, 100), (5, 2), (200, 50)])
def test_table_of_v(rng, n, p):
    u = rng.exponential(size=2000) / rng.choice([1, 100], 2000)
    assert tabled_v_from_u(u, n, p) == pytest.approx(v_from_u(u, n, p), abs=3e-7)


@pytest.mark.parametrize("n", [5, 10, 200])
def test_pair_likelihood_ratio_has_mean_one(n):
    def weighted(r):
        r = np.array([r])
        log_ratio = pair_law.log_likelihood(r, 0.6, n) - pair_law.log_likelihood(r, 0, n)
        return (np.exp(log_ratio) * pair_law.density(r, n) / 2)[0]

    assert integrate.quad(weighted, -1, 1, points=[0.6])[0] == pytest.approx(1, abs=1e-7)


def test_calibration_makes_another_law_exponential(rng):
    calibration = Calibration.from_sample(rng.weibull(0.6, 50_000))
    assert stats.kstest(calibration(rng.weibull(0.6, 5000)), "expon").pvalue > 1e-3


def test_a_value_that_the_null_always_gives_is_no_evidence():
    assert Calibration.from_sample(np.zeros(500))(np.zeros(1)) > 1


@pytest.mark.parametrize(
    "call", [lambda: VLaw(4, 10), lambda: VLaw(10, 9, 0), lambda: fit_j([2], 10, 9)]
)
def test_bad_arguments(call):
    with pytest.raises(InputError):
        call()
