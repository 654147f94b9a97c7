import numpy as np
import pytest

from benchmarks.situations import pump


@pytest.fixture
def plant(cli):
    """A short fault, one that lasts and is put right, and one that stays."""
    frame = pump(np.random.default_rng(0), 3600).round(3)
    frame.iloc[1200:1230, 0] += 30
    frame.iloc[1700:2200, 3] += 8
    frame.iloc[3000:, 0] -= 25
    frame.to_csv("a.csv", index_label="time")
    return frame
