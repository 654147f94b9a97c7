"""The rivals and the oracle, against plain loops over their definitions and published values."""

from itertools import permutations

import numpy as np
import pytest

import corrcusum
from corrcusum import Detector, InputError, sweep
from corrcusum.engine.registry.methods import build, settings_for
from corrcusum.engine.registry.plugins import importing
from corrcusum.paper.methods.given import Given
from corrcusum.paper.rivals.online_cov import trace_of_squared_covariance

WINDOW = 8
DENSE = {"structure": "dense", "rho": 0.5}


def contrasts_of(rows):
    squares = (rows @ rows.T) ** 2
    np.fill_diagonal(squares, 0)
    return sum(
        squares[:t, :t].sum() * (WINDOW - t) / (t - 1)
        + squares[t:, t:].sum() * t / (WINDOW - t - 1)
        - 2 * squares[:t, t:].sum()
        for t in range(2, WINDOW - 1)
    )


def trace_by_definition(rows):
    return np.mean([((a - b) @ (c - d)) ** 2 / 4 for a, b, c, d in permutations(rows, 4)])


def weight_of(i, j):
    """Two rows that are alike, among others that are 0, have their weight twice."""
    return contrasts_of(np.isin(np.arange(WINDOW), [i, j])[:, None].astype(float)) / 2


def li_and_li(rows, reference, before):
    if reference is None:
        return abs(contrasts_of(rows[-WINDOW:])) if len(rows) >= WINDOW else 0
    window = np.vstack([reference, rows])[-WINDOW:] - reference.mean(axis=0)
    squared_weights = sum(weight_of(i, j) ** 2 for i, j in permutations(range(WINDOW), 2))
    return abs(contrasts_of(window)) / (2 * trace_by_definition(reference) * squared_weights**0.5)


def gao(rows, reference, before, size):
    def shrunk(x):
        return np.corrcoef(x.T) * (len(x) - 1) / len(x)

    values = []
    for m in range(2, min(WINDOW, len(rows)) + 1):
        if reference is None:
            weight, difference = m - 1, np.corrcoef(rows[-m:].T) - before
        else:
            weight = len(reference) * m / (len(reference) + m)
            difference = shrunk(rows[-m:]) - shrunk(reference)
        values.append(weight * size(np.triu(difference, 1) ** 2))
    return max(values, default=np.nan)


DEFINITIONS = {
    "wl_sum": lambda *known: gao(*known, size=np.sum),
    "wl_max": lambda *known: gao(*known, size=np.max),
    "online_cov": li_and_li,
}


@pytest.mark.parametrize("knows", ["nothing", "before", "reference"])
@pytest.mark.parametrize("method", DEFINITIONS)
def test_the_rivals_on_rows_are_their_definitions(rng, method, knows):
    batches = 3 + rng.standard_normal((4, 2, 5, 4))  # over time, and then over two paths
    references = 3 + rng.standard_normal((2, 7, 4)) if knows == "reference" else None
    before = 0.6 * np.eye(4) + 0.4 if knows == "before" else np.eye(4)
    given = Given(reference=references, before=9 * before)
    rival = build(settings_for(method, batch_size=5, window=WINDOW), 4, given)
    state, first = rival.run(rival.start((2,)), batches[:1])
    found = np.vstack([first, rival.run(state, batches[1:])[1]])
    for path in range(2):
        rows = batches[:, path].reshape(-1, 4)
        reference = None if references is None else references[path]
        by_row = [DEFINITIONS[method](rows[:end], reference, before) for end in range(1, 21)]
        assert found[:, path] == pytest.approx(by_row, nan_ok=True)


def test_the_trace_is_the_same_with_more_columns_than_rows(rng):
    rows = rng.standard_normal((6, 9))
    found = trace_of_squared_covariance(rows - rows.mean(axis=0))
    assert found == pytest.approx(trace_by_definition(rows))


def on_rows(**config):
    return sweep({"source": "vectors", "mfa_unit": "rows"} | config, jobs=1)


def agrees(point, name, value, its_error=0.0):
    return abs(point[name] - value) < 4 * np.hypot(point[f"{name}_se"], its_error)


@pytest.mark.parametrize("reference", [None, 100])
def test_gaos_test_sees_a_correlation_vanish_within_a_batch_or_two(reference):
    detector = {"method": "wl_sum", "reference": reference}
    (point,) = on_rows(p=30, before=DENSE, change={"j": 1}, detectors=detector, mfa=200, paths=40)
    assert point["wadd"] < 2.5


@pytest.mark.parametrize(
    ("p", "change", "threshold", "mfa", "delay"),
    [
        (2, {"structure": "pair", "rho": 0.7}, 5, 1001, 15.3),
        (100, {"structure": "dense", "rho": 0.1}, 4.5, 1240, 2.82),
    ],
)
def test_the_oracle_has_the_run_lengths_of_a_plain_loop(p, change, threshold, mfa, delay):
    config = {"p": p, "change": change, "detectors": {"method": "oracle"}, "threshold": threshold}
    (point,) = on_rows(**config, paths=3000, null_paths=400)
    assert agrees(point, "mfa_rows", mfa, mfa / 20_000**0.5)
    assert agrees(point, "wadd_rows", delay, delay / 20_000**0.5)
    assert point["wadd_rows"] < 10 * point["wadd"]


def test_the_oracle_has_a_threshold_for_each_change_and_each_draw():
    changes = [{"structure": "pair", "rho": 0.3}, {"df": 6}]
    config = {"p": 5, "change": changes, "detectors": {"method": "oracle"}, "draws": 4}
    weak, strong = on_rows(**config, mfa=200, paths=800)
    assert weak["threshold"] < strong["threshold"] - 0.3
    assert all(agrees(point, "mfa_rows", 200, 200 / 800**0.5) for point in (weak, strong))


def test_a_plugin_that_judges_rows_has_knoths_run_lengths():
    with importing([]):

        @corrcusum.register_method("variance")
        class Variance:
            def __init__(self, n, p):
                self.w = 0.0

            def update(self, batch):
                found = []
                for x in batch[:, 0].tolist():
                    self.w = max(0.0, self.w + x * x - 1.46)
                    found.append(self.w)
                return found

        @corrcusum.register_structure("louder")
        def louder(p, rng, sd):
            return sd**2 * np.eye(p)

        change = {"structure": "louder", "options": {"sd": [1.5, 2]}}
        detector = {"method": "variance"}
        points = on_rows(p=2, change=change, detectors=detector, threshold=10, paths=3000)
    assert agrees(points[0], "mfa_rows", 260.74)
    assert agrees(points[0], "wadd_rows", 13.63)
    assert agrees(points[1], "wadd_rows", 5.99)


@pytest.mark.measured
def test_li_and_lis_threshold_has_its_mfa():
    detector = {"method": "online_cov", "reference": 200}
    config = {"p": 200, "change": DENSE, "detectors": detector, "threshold": 3.04}
    (point,) = on_rows(**config, paths=10, null_paths=300)
    assert agrees(point, "mfa_rows", 1239, 73)


def test_li_and_li_is_blind_to_the_mean_and_the_units(rng):
    rows = rng.standard_normal((500, 20))
    rows[400:] += rng.standard_normal((100, 1))
    first, moved = (
        Detector(method="online_cov", baseline_rows=200, threshold=5).update(x)[0]
        for x in (rows, 1000 * rows + 5e4)
    )
    assert 400 < first.row == moved.row < 420


@pytest.mark.slow
@pytest.mark.parametrize("method", DEFINITIONS)
def test_gaps_and_stuck_columns_hide_no_change_and_are_told_of(rng, method):
    rows = rng.standard_normal((1500, 10))
    rows[:, :5] += rng.standard_normal((1500, 1))
    rows[1400:, 5:] += 3 * rng.standard_normal((100, 1))
    rows[1100:1200] = np.nan
    rows[1250::7, 0] = np.nan
    rows[1300:, 1] = 0.42
    detector = Detector(method=method, baseline_rows=1000, mfa=100)
    assert any(1400 < alarm.row < 1460 for alarm in detector.update(rows))
    assert detector.sat_out[2] >= 29


def test_the_oracle_refuses_a_singular_covariance(cli):
    np.save("ones.npy", np.ones((3, 3)))
    with pytest.raises(InputError, match="oracle method needs a likelihood"):
        on_rows(
            p=3,
            change={"structure": "file", "path": "ones.npy"},
            detectors={"method": "oracle"},
            mfa=100,
        )
