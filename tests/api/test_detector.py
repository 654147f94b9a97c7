"""The Python Detector's handling of its input, and its warnings."""

import warnings

import numpy as np
import pandas as pd
import pytest

from benchmarks.streams import STREAMS
from corrcusum import DataWarning, Detector, InputError
from tests.conftest import changing


@pytest.fixture
def frame(rng):
    index = pd.date_range("2024-01-01", periods=400)
    return pd.DataFrame(changing(rng, group=2, rho=0.99), index).add_prefix("s")


def test_a_frame_brings_names_and_dates(frame):
    alarm = Detector().update(frame)[0]
    assert alarm.pairs[0] == ("s0", "s1")
    assert alarm.label == str(frame.index[alarm.row - 1].date())
    assert alarm.change_label == str(frame.index[alarm.change_row - 1].date())


def test_date_text_and_clock_columns_are_labels(frame):
    expected = Detector().update(frame)
    mixed = frame.reset_index(names="day").assign(site="north", time_s=np.arange(400.0))
    assert Detector().update(mixed.convert_dtypes()) == expected
    detector = Detector()
    assert [a for _, row in mixed.iterrows() for a in detector.update(row)] == expected


def test_other_columns_are_refused_and_the_state_survives(frame):
    detector = Detector()
    detector.update(frame[:15])
    for wrong in frame[15:].rename(columns={"s3": "new"}), np.zeros((3, 5)), [["a"] * 24]:
        with pytest.raises(InputError):
            detector.update(wrong)
    assert detector.update(frame[15:]) == Detector().update(frame)


@pytest.mark.parametrize("stream", ["AR(1), 0.6", "random walks", "three factors", "log-normal"])
def test_data_that_is_not_white_is_called_out(rng, stream):
    with pytest.warns(DataWarning, match="far from white.*--baseline-rows"):
        Detector().update(STREAMS[stream](rng, 100, 100))


def test_white_data_draws_no_warning(rng):
    with warnings.catch_warnings(action="error"):
        batches = [Detector().update(rng.standard_normal((100, 30))) for _ in range(200)]
    assert sum(map(len, batches)) < 10


def test_gaps_warn_once(rng):
    x = rng.standard_normal((100, 30))
    x[::20, 3] = np.nan
    detector = Detector()
    with pytest.warns(DataWarning, match="sits that batch out") as caught:
        for row in x:
            detector.update(row)
    assert len(caught) == 1
    assert detector.sat_out == {4: 5}


def test_a_refused_mfa_changes_nothing(rng, tmp_path):
    detector = Detector(method="nonparametric")
    detector.update(rng.standard_normal((50, 20)))
    threshold = detector.threshold
    with pytest.raises(InputError):
        detector.mfa = 1e12
    assert (detector.mfa, detector.threshold) == (1000, threshold)
    detector.save(tmp_path / "state")
    assert Detector.load(tmp_path / "state").threshold == threshold
