"""`monitor` when all the correlations rise or fall together."""

import numpy as np
import pytest

from corrcusum import Detector, monitor
from tests.conftest import csv_lines, write
from tests.detectors.conformal.tables import prices_of, returns

pytestmark = pytest.mark.filterwarnings("ignore::corrcusum.DataWarning")


@pytest.mark.parametrize(("after", "verb"), [(0.7, "rose"), (0, "fell")])
def test_one_alarm_that_gives_the_mean_and_no_all_clear(rng, after, verb):
    x = returns(rng, 2100, p=30, rho=np.repeat([0.3, after], [1500, 600]))
    alarm, explanation, relearned, _ = monitor(x)
    assert 1500 < alarm["row"] <= 1620
    assert f"mean correlation among all 30 columns {verb}" in explanation["sentences"][0]
    assert explanation["changes"] == []
    assert relearned["event"] == "relearned"


def test_it_ends_when_they_go_back(rng):
    x = returns(rng, 2200, p=30, rho=np.repeat([0.3, 0.75, 0.3], [1500, 150, 550]))
    assert [event["event"] for event in monitor(x)] == ["alarm", "explanation", "ended", "summary"]


def test_cuts_change_nothing(rng):
    x = returns(rng, 1100, p=10, rho=np.repeat([0.6, 0], [900, 200]))
    whole, by_rows = (Detector(method="auto", adapt=True, baseline_rows=700) for _ in range(2))
    expected = whole.update(x)
    assert "among all 10 columns" in expected[0].sentences[0]
    assert [alarm for row in x for alarm in by_rows.update(row)] == expected


@pytest.mark.parametrize("are_prices", [True, False])
def test_on_prices_it_names_the_command_for_them(cli, rng, are_prices):
    x = returns(rng, 500, p=5)
    write("a.csv", csv_lines(prices_of(x) if are_prices else 100 + x))
    assert ("detect --method conformal" in cli("monitor", "a.csv").stderr) == are_prices
