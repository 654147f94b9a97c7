import csv
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from corrcusum import InputError, mean_run_length, threshold_for
from corrcusum.paper.theory.markov import markov_run_length
from tests.conftest import FIXTURES

# Computed with the R package spc 0.6.7.
with (FIXTURES / "spc_run_lengths.csv").open() as file:
    SPC = [tuple(map(float, row)) for row in list(csv.reader(file))[1:]]


def closed_form(threshold, j_bar, j):
    """The alternating sum, in enough digits to survive it."""
    with localcontext(prec=400):
        a, rate, top = Decimal(j_bar).ln(), Decimal(j) / (Decimal(j_bar) - 1), Decimal(threshold)
        shrink = (-rate * a).exp()

        def s(y):
            terms = (
                (-rate * (y - k * a) * shrink) ** k / math.factorial(k)
                for k in range(int(y / a) + 1)
            )
            return (rate * y).exp() * sum(terms)

        below = sum(s(top - k * a) - 1 for k in range(int(top / a) + 1))
        return float(s(top + a) * s(top) / (s(top + a) - s(top)) - below)


@pytest.mark.parametrize(("j_bar", "j", "threshold", "expected"), SPC)
def test_against_spc(j_bar, j, threshold, expected):
    assert mean_run_length(threshold, j_bar, j) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("j_bar", [1.1, 2, 100])
@pytest.mark.parametrize("mfa", [100, 1e9])
def test_against_the_closed_form_at_the_extremes(j_bar, mfa):
    threshold = threshold_for(mfa, j_bar)
    assert closed_form(threshold, j_bar, 1) == pytest.approx(mfa, rel=1e-9)
    assert mean_run_length(threshold, j_bar, 3) == pytest.approx(closed_form(threshold, j_bar, 3))


def test_threshold_on_a_multiple_of_the_largest_step():
    a = 3 * math.log(2)
    assert mean_run_length(a) == pytest.approx(mean_run_length(a - 1e-12), rel=1e-9)


@pytest.mark.parametrize(("j_bar", "j", "threshold", "expected"), SPC[::5])
def test_markov_solver(j_bar, j, threshold, expected):
    def survival(z):
        return -np.expm1(-j / (j_bar - 1) * np.maximum(math.log(j_bar) - z, 0))

    assert markov_run_length(threshold, survival) == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((5, 100), "out of reach"), ((100, 1), "above 1"), ((math.nan,), "MFA"), ((1e30,), "limit")],
)
def test_impossible_requests(arguments, cause):
    with pytest.raises(InputError, match=cause):
        threshold_for(*arguments)
