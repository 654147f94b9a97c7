import numpy as np
import pytest

from corrcusum import DataWarning, InputError, max_correlation
from corrcusum.paper.correlation import stacked, tiles, tree
from corrcusum.paper.correlation.copies import find_copies
from corrcusum.paper.correlation.maximum import maximum
from corrcusum.paper.correlation.unit import unit_columns
from tests.conftest import brute_force_v


def near_ties(rng, x):
    """Many pairs whose correlations are the same in float32."""
    x = x - x.mean(axis=0)
    x /= np.linalg.norm(x, axis=0)
    for i in range(0, x.shape[1] - 1, 2):
        other = x[:, i + 1] - x[:, i] * (x[:, i] @ x[:, i + 1])
        r = 0.99999 + 1e-9 * rng.random()
        x[:, i + 1] = r * x[:, i] + np.sqrt(1 - r * r) * other / np.linalg.norm(other)
    return x * rng.choice([-1, 1], x.shape[1])


KINDS = {
    "white": lambda rng, x: x,
    "duplicate": lambda rng, x: np.column_stack([x, x[:, 3]]),
    "negated": lambda rng, x: np.column_stack([x, 5 - 2 * x[:, 3]]),
    "many identical": lambda rng, x: np.hstack([x, x[:, [0] * len(x.T)]]),
    "near ties": near_ties,
    "one factor": lambda rng, x: x + 30 * rng.standard_normal((len(x), 1)),
    "almost one column": lambda rng, x: x + 1e4 * rng.standard_normal((len(x), 1)),
    "discrete": lambda rng, x: np.sign(x) + np.arange(len(x))[:, None],
}
ROUTES = {
    "tiles": tiles.strongest_pair,
    "tree": tree.strongest_pair,
    "stacked": lambda unit: stacked.strongest_pairs(unit[None])[0],
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "p"), [(5, 40), (10, 700), (10, 1153), (40, 513)])
def test_every_route_is_exact(rng, route, kind, n, p):
    x = KINDS[kind](rng, rng.standard_normal((n, p)))
    a, b = ROUTES[route](unit_columns(x[None])[0][0])
    assert a != b
    assert abs(np.corrcoef(x[:, a], x[:, b])[0, 1]) == pytest.approx(brute_force_v(x), abs=1e-12)


def test_tree_finds_pairs_across_its_fold(rng):
    for _ in range(200):
        x = rng.standard_normal((6, 30))
        a, b = tree.strongest_pair(unit_columns(x[None])[0][0])
        assert brute_force_v(x[:, [a, b]]) == pytest.approx(brute_force_v(x), abs=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(150, 10, 100), (3, 20, 600), (1, 6, 3100)])
def test_stacks(rng, kind, shape):
    x = np.array([KINDS[kind](rng, batch) for batch in rng.standard_normal(shape)])
    v = max_correlation(x)
    assert v == pytest.approx([brute_force_v(batch) for batch in x], abs=1e-12)
    assert v.max() <= 1
    assert max_correlation(x[0]) == pytest.approx(v[0], abs=1e-15)


def test_very_wide_batch_with_dead_columns(rng):
    x = rng.standard_normal((10, 80_000))
    a, b = tiles.strongest_pair(unit_columns(x[None])[0][0])
    v = max_correlation(np.hstack([np.ones((10, 5000)), x]))  # by the tree
    assert v == pytest.approx(brute_force_v(x[:, [a, b]]), abs=1e-12)


def test_offsets_units_and_types_change_nothing(rng):
    x = rng.integers(-100, 100, (10, 30))
    expected = pytest.approx(brute_force_v(x), abs=1e-12)
    assert max_correlation(x + 1e9) == expected
    assert max_correlation(x + 2**62) == expected
    assert max_correlation(x * 10.0 ** np.linspace(-300, 300, 30)) == expected
    assert max_correlation(x * 1.7e306) == expected
    for converted in (
        x.astype(np.int8),
        (x + 100).astype(np.uint8),
        x.astype(np.float16),
        x.tolist(),
    ):
        assert max_correlation(converted) == expected


@pytest.mark.parametrize("p", [8, 600])
def test_unusable_columns_sit_out(rng, p):
    x = rng.standard_normal((10, p))
    spoilt = x.copy()
    spoilt[:, 0], spoilt[:, 1], spoilt[3, 2], spoilt[4, 3] = 0.42, 0.1, np.nan, np.inf
    with pytest.warns(DataWarning, match="left out of a batch: 4"):
        assert max_correlation(spoilt) == pytest.approx(brute_force_v(x[:, 4:]), abs=1e-12)
    assert np.isnan(max_correlation(spoilt[:, :5]))


@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize("p", [12, 400])
def test_higher_orders(rng, order, p):
    x = rng.standard_normal((9, 10, p))
    v, _ = maximum(*unit_columns(x), order)
    assert v == pytest.approx([brute_force_v(batch, order) for batch in x], abs=1e-12)


def test_copies(rng):
    x = rng.standard_normal((10, 50))
    x[:, 7], x[:, 30], x[:, 4], x[:, 5] = 32 + 1.8 * x[:, 2], -x[:, 2], 1, 1
    assert find_copies(unit_columns(x[None])[0][0]) == [(2, 7), (2, 30)]


@pytest.mark.parametrize(
    "x",
    [[1, 2, 3], [[1], [2]], [["a", "b"]] * 5, [[1, 2], [3]], np.broadcast_to(0.0, (10, 10**7))],
)
def test_bad_arrays(x):
    with pytest.raises(InputError):
        max_correlation(x)
