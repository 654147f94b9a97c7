"""Pools, and error bars that cover all that was left to chance."""

import math

import numpy as np
import pytest

from corrcusum import InputError, sweep

ON_ROWS = {"source": "vectors", "p": 20, "change": {"structure": "blocks", "rho": 0.7}}
SEEDS = range(100)


def covers(point, name, error, truth):
    return abs(point[name] - truth) <= 1.96 * point[error]


@pytest.mark.slow
def test_a_pool_agrees_with_direct_simulation():
    detectors = [{"j_bar": 2}, {"method": "adaptive"}, {"order": 2}, {"method": "glr"}]
    config = ON_ROWS | {"detectors": detectors, "threshold": 2.5, "paths": 1500}
    for pooled, direct in zip(sweep(config | {"pool": 50_000}, jobs=1), sweep(config, jobs=1)):
        for name in "mfa", "wadd":
            error = math.hypot(pooled[f"{name}_se"], direct[f"{name}_se"])
            assert pooled[name] == pytest.approx(direct[name], abs=4 * error)


def test_more_paths_do_not_make_up_for_a_small_pool():
    config = ON_ROWS | {"mfa": 100, "paths": 20_000, "pool": 2000}
    (point,) = sweep(config, jobs=1)
    assert point["mfa_se"] > 5 * point["mfa_sd"] / math.sqrt(20_000)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ar": 0.5}, "needs independent batches"),
        ({"change": {"recording": "rows.npy"}}, "needs independent batches"),
        ({"detectors": {"method": "pairs"}}, "reads more of a batch than its V"),
        ({"detectors": {"method": "wl_max"}}, "reads more of a batch than its V"),
        ({"detectors": {"reference": 200}}, "has a reference"),
        ({"source": "model", "change": {"j": 2}}, "the model law needs none"),
    ],
)
def test_a_pool_is_refused_where_it_would_be_wrong(cli, rng, keys, message):
    np.save("rows.npy", rng.standard_normal((200, 20)))
    with pytest.raises(InputError, match=message):
        sweep(ON_ROWS | {"pool": 5000} | keys)


def test_a_threshold_by_formula_adds_no_error_and_a_simulated_one_does():
    config = {"change": {"j": 2}, "mfa": 100, "paths": 4000, "null_paths": 100}
    (exact,) = sweep(config, jobs=1)
    (simulated,) = sweep(config | {"threshold_rule": "simulated"}, jobs=1)
    assert exact["wadd_total_se"] == exact["wadd_se"]
    assert simulated["wadd_total_se"] > 2 * simulated["wadd_se"]


def test_threshold_paths_set_the_threshold_and_null_paths_check_it():
    config = {"change": {"j": 2}, "mfa": 30, "paths": 20, "threshold_rule": "simulated"}
    (both,) = sweep(config | {"null_paths": 50}, jobs=1)
    (apart,) = sweep(config | {"null_paths": 400, "threshold_paths": 50}, jobs=1)
    assert (apart["threshold"], apart["mfa_paths"]) == (both["threshold"], 400)


@pytest.mark.measured
@pytest.mark.parametrize("mfa", [100, 1000])
def test_the_bars_cover_the_exact_delay_with_a_simulated_threshold(mfa):
    config = {"change": {"j": 2}, "mfa": mfa, "paths": 2000, "null_paths": 200}
    exact = sweep(config, jobs=1)[0]["wadd_exact"]
    config["threshold_rule"] = "simulated"
    points = [sweep(config | {"seed": seed}, jobs=1)[0] for seed in SEEDS]
    covered = sum(covers(point, "wadd", "wadd_total_se", exact) for point in points)
    print(f"covered {covered} times")
    assert 88 <= covered < 100


@pytest.mark.measured
def test_the_bars_of_a_pool_cover_the_mfa():
    config = ON_ROWS | {"p": 10, "threshold": 3.5, "paths": 2000}
    truth = sweep(config | {"pool": 4_000_000, "null_paths": 100_000, "seed": 1000}, jobs=1)[0]
    points = [sweep(config | {"pool": 10_000, "seed": seed}, jobs=1)[0] for seed in SEEDS]
    covered = sum(covers(point, "mfa", "mfa_se", truth["mfa"]) for point in points)
    print(f"covered {covered} times")
    assert 88 <= covered < 100
