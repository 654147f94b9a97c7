"""`monitor` on the labelled recordings. The floors keep one kind from being traded for another."""

from collections import Counter

import pytest

from benchmarks.recordings import cases, score

# For each set: the fewest events to find, and the most false alarms.
BOUNDS = {
    "3w": (6, 8), "alfa": (6, 5), "asd": (2, 4), "batadal": (4, 2), "battery": (1, 2),
    "bgp": (3, 5), "cmapss": (3, 1), "cranfield": (9, 34), "gecco": (12, 13), "hvac": (3, 6),
    "inverter": (1, 2), "jumpstarter": (5, 9), "ordinary": (0, 8), "river": (8, 8), "skab": (8, 8),
    "smd": (10, 22), "spacecraft": (7, 10), "tep": (8, 0),
}  # fmt: skip


@pytest.mark.measured
@pytest.mark.parametrize("name", BOUNDS)
def test_each_set(public_data, name):
    paths = [path for path in cases(public_data) if path.name.startswith(f"{name}__")]
    tally = sum(map(score, paths), Counter())
    assert paths
    assert tally["found"] >= BOUNDS[name][0]
    assert tally["false"] <= BOUNDS[name][1]
