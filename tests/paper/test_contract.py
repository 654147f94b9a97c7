"""What each method with a formula promises on data. `tests/detectors` has what all promise."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrcusum import Baseline, Detector
from corrcusum.engine.registry.methods import class_of, settings_for
from tests.conftest import WITH_A_FORMULA, changing, csv_lines, write

DETECTORS = [{"method": name} for name in WITH_A_FORMULA] + [{"order": 2}, {"order": 3}]
pytestmark = pytest.mark.parametrize("kind", DETECTORS, ids=lambda kind: str(*kind.values()))
LEARNING = {
    "bare": {},
    "baseline": {"baseline_rows": 150},
    "adapt": {"baseline_rows": 150, "adapt": True},
}
with_and_without_baseline = pytest.mark.parametrize("learn", LEARNING.values(), ids=LEARNING)

STREAM = changing(np.random.default_rng(1), rows=700, at=300)
STREAM[[215, 333, 334], [9, 1, 12]] = np.nan
LABELS = [f"t{i}" for i in range(700)]


@cache
def in_one_block(is_labelled=False, **options):
    """The alarms and the last statistic, which every other way of feeding the stream must give."""
    detector = Detector(**options)
    return detector.update(STREAM, LABELS if is_labelled else None), detector.statistic


@pytest.mark.slow
@with_and_without_baseline
@settings(max_examples=12)
@given(cuts=st.lists(st.integers(0, 700), max_size=30).map(sorted))
def test_chunking_changes_nothing(kind, learn, cuts):
    expected, statistic = in_one_block(**kind, **learn)
    pieces = Detector(**kind, **learn)
    assert expected
    assert [a for piece in np.split(STREAM, cuts) for a in pieces.update(piece)] == expected
    assert pieces.statistic == statistic


@with_and_without_baseline
def test_rows_blocks_and_frames_agree(kind, learn):
    by_row, by_frame = (Detector(**kind, **learn) for _ in range(2))
    buffer, alarms = np.empty(24), []
    for buffer[:] in STREAM:  # a caller may reuse one buffer
        alarms += by_row.update(buffer)
    assert alarms == in_one_block(**kind, **learn)[0] == by_frame.update(pd.DataFrame(STREAM))


@with_and_without_baseline
@pytest.mark.parametrize("cut", [0, 7, 150, 153, 320, 345, 660])
def test_resuming_changes_nothing(kind, learn, cut, tmp_path):
    first = Detector(**kind, **learn)
    alarms = first.update(STREAM[:cut], LABELS[:cut])
    first.save(tmp_path / "state")
    alarms += Detector.load(tmp_path / "state").update(STREAM[cut:], LABELS[cut:])
    assert alarms == in_one_block(is_labelled=True, **kind, **learn)[0]


@pytest.mark.slow
@with_and_without_baseline
def test_command_line_agrees_on_files_pipes_and_states(kind, learn, detect):
    lines = csv_lines(STREAM)
    frame = pd.read_csv(write("all.csv", lines), dtype=str).astype(
        {f"s{i}": float for i in range(1, 25)}
    )
    expected = [a.to_dict() for a in Detector(**kind, **learn).update(frame)]
    flags = [f"--{key}={value}" for key, value in kind.items()]
    flags += ["--baseline-rows=150"] * bool(learn) + ["--adapt"] * ("adapt" in learn)
    assert detect("all.csv", *flags)[0] == expected
    parts = (detect("-", *flags, "--state=s", stdin="".join(x)) for x in (lines[:325], lines[325:]))
    assert [alarm for alarms, _ in parts for alarm in alarms] == expected


def test_it_explains_an_alarm_and_restarts(kind):
    detector = Detector(**kind, mfa=1e5)
    alarm = next(alarms[0] for row in STREAM if (alarms := detector.update(row)))
    assert 300 < alarm.row <= 500
    assert 0 <= 10 * alarm.batch - alarm.row < (10 if kind == {"method": "auto"} else 1)
    assert 220 < alarm.change_row <= 340
    if kind == {"method": "conformal"}:  # which names a group as a whole
        assert set(alarm.columns) == {1, 2, 3, 4}
    else:
        assert set(alarm.pairs[0]) <= {1, 2, 3, 4}
    assert alarm.statistic > detector.threshold
    assert detector.statistic == 0
    after = [a.row for a in detector.update(STREAM[300:])]
    assert after == [alarm.row + a.row for a in Detector(**kind, mfa=1e5).update(STREAM[300:])]


def test_dead_columns_are_never_blamed_and_empty_batches_count_for_nothing(kind, rng):
    x = changing(rng, at=100)
    x[:, 10], x[:, 11], x[:, 12] = 0.42, 0.1, np.nan
    detector = Detector(**kind)
    alarms = detector.update(x)
    assert alarms
    assert not {name for alarm in alarms for pair in alarm.pairs for name in pair} & {11, 12, 13}
    assert detector.sat_out == {11: 40, 12: 40, 13: 40}
    before = detector.statistic
    assert detector.update(np.full((5000, 24), np.nan)) == []
    assert detector.statistic == before


@pytest.mark.slow
def test_memory_is_bounded(kind, rng):
    baseline = Baseline.fit(rng.standard_normal((500, 8)))
    detector, sizes = Detector(**kind, threshold=400, baseline=baseline), []
    for rows in 21_000, 9000:  # a lasting change under a threshold out of reach is the worst case
        detector.update(changing(rng, rows, 8, at=0, rho=0.2))
        sizes.append(len(pickle.dumps(detector)))
    assert sizes[1] < sizes[0] + 60_000  # the 1,000 recent batches that explain an alarm
    detector.update(changing(rng, 30_000, 8, at=0, rho=0.2))
    assert len(pickle.dumps(detector)) < sizes[0] + 60_000


@pytest.mark.measured
@pytest.mark.parametrize("gaps", [0, 0.02])
def test_false_alarm_rate(kind, gaps, rng):
    x = rng.standard_normal((200_000, 30))
    x[rng.random(x.shape) < gaps] = np.nan
    alarms = len(Detector(**kind, mfa=50).update(x))
    if kind == {"method": "auto"}:  # it promises a range, having no exact law
        assert 0.6 < 400 / alarms < 3
        return
    excess = (alarms - 400) / np.sqrt(400)
    assert excess < 4  # standard errors
    assert excess > -4 or class_of(settings_for(kind.get("method", "robust"))).mfa_is_bound
