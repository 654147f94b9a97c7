"""The window-limited tests give the same statistic with Numba and without."""

import numpy as np
import pytest

from corrcusum.engine.registry.methods import build, settings_for
from corrcusum.paper.methods.given import Given
from corrcusum.paper.rivals import window_limited

PATHS = 3


def statistic_of(method, given, rows, window):
    detector = build(settings_for(method, window=window), rows.shape[-1], given)
    state = detector.start((PATHS,))
    parts = []
    for batch in rows:
        state, statistic = detector.run(state, batch[None])
        parts.append(statistic)
    return np.concatenate(parts)


@pytest.mark.parametrize("method", ["wl_sum", "wl_max"])
@pytest.mark.parametrize("told", ["nothing", "before", "reference"])
@pytest.mark.parametrize(("p", "window", "n"), [(16, 21, 10), (37, 8, 5), (100, 3, 10)])
def test_they_agree_on_untidy_rows(method, told, p, window, n, monkeypatch):
    assert window_limited.HAS_NUMBA, "install the extra `fast`"
    rng = np.random.default_rng(p)
    rows = rng.standard_normal((8, PATHS, n, p)) + rng.standard_normal((8, PATHS, n, 1))
    rows *= 10.0 ** rng.integers(-30, 30, p)
    rows[rng.random(rows.shape) < 0.01] = np.nan
    rows[2:4, :, :, 3] = 7
    rows[5, 0, 2, 1:] = np.nan  # which leaves no pair
    given = {
        "nothing": Given(),
        "before": Given(before=np.cov(rng.standard_normal((p, 2 * p)))),
        "reference": Given(reference=rng.standard_normal((PATHS, 40, p))),
    }[told]

    compiled = statistic_of(method, given, rows, window)
    monkeypatch.setattr(window_limited, "HAS_NUMBA", False)
    plain = statistic_of(method, given, rows, window)

    assert 0.8 < np.isfinite(plain).mean() < 1
    # Single precision chooses among leading pairs that are as good as tied.
    np.testing.assert_allclose(compiled, plain, rtol=1e-5 if method == "wl_max" else 1e-9)
