"""What a detector is given, where it is refused, and its threshold on real data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrcusum
from corrcusum import Baseline, DataWarning, Detector, InputError
from corrcusum.engine import watch
from corrcusum.engine.registry.plugins import importing
from tests.conftest import FIXTURES, changing, events, write

DENSE = {"structure": "dense", "rho": 0.5}
SMALL = {"source": "vectors", "p": 4, "change": {"structure": "pair", "rho": 0.9}, "paths": 6}
NEEDY = """
import corrcusum, numpy as np
@corrcusum.register_method("needy", needs={needs})
class Needy:
    def __init__(self, n, p, **given): self.given = given
    def update(self, batch): return batch[0, 0]
"""


@pytest.fixture
def told():
    """Register a method that asks for everything, and list what each instance is given."""
    instances = []
    with importing([]):

        @corrcusum.register_method("curious", needs=["reference", "before", "after", "rng"])
        class Curious:
            def __init__(self, n, p, reference, before, after, rng):
                instances.append((reference, before, after, rng.random()))

            def update(self, batch):
                return 1.0

        yield instances


def test_each_path_has_its_own_reference_and_generator_and_the_true_covariances(told):
    detector = {"method": "curious", "reference": 2005}
    config = SMALL | {"before": DENSE, "detectors": detector, "threshold": 0, "t_df": 10}
    (point,) = corrcusum.sweep(config, jobs=1)
    assert (point["mfa"], point["wadd_rows"], point["reference"]) == (1, 10, 2005)
    references, befores, afters, draws = zip(*told)
    assert {reference.shape for reference in references} == {(2005, 4)}
    assert len({reference.tobytes() for reference in references}) == len(set(draws)) == 12
    assert np.cov(np.vstack(references).T) == pytest.approx(befores[0], abs=0.06)
    assert befores[0] == pytest.approx(1.25 * (np.eye(4) + 1) / 2)
    assert afters[0][0] == pytest.approx([1.25, 1.125, 0, 0])
    corrcusum.sweep(config, jobs=1)
    assert [instance[3] for instance in told[12:]] == list(draws)


def test_on_a_stream_the_first_segment_is_what_comes_before(cli, told):
    segments = "[{batches: 3, structure: dense, rho: 0.5}, {batches: 2}]"
    write("a.yaml", [f"p: 4\nsegments: {segments}\ndetectors: {{method: curious, reference: 9}}"])
    cli("detect", "a.yaml", "--threshold=2", "--jobs=1")
    ((_, before, after, _),) = told
    assert (before[0, 1], after[0, 1]) == pytest.approx((0.5, 0))
    assert pd.read_csv("outputs/a/summary.csv").change_batch[0] == 4


@pytest.mark.slow
def test_with_a_reference_our_own_methods_see_a_correlation_vanish():
    detectors = {"method": ["robust", "pairs", "auto"], "reference": 500}
    config = SMALL | {"p": 8, "before": {"structure": "pair", "rho": 0.99}, "change": {"j": 1}}
    points = corrcusum.sweep(config | {"detectors": detectors, "mfa": 100, "max_batches": 300})
    assert [point["wadd"] < 15 for point in points] == [True] * 3
    assert [(point["mfa"] or point["mfa_at_least"]) > 30 for point in points] == [True] * 3
    assert [point["mfa_model"] for point in points] == [None] * 3


def test_tables_and_figures_are_in_rows_if_the_mfa_is(cli):
    flags = "--set=detectors={method: oracle}", "--set=mfa_unit=rows", "--set=mfa=100"
    write("a.yaml", ["source: vectors\np: 9\nchange: {structure: dense, rho: 0.9}\npaths: 50"])
    printed = cli("sweep", "a.yaml", *flags, "--jobs=1").stdout
    cli("plot", "outputs/a", "--format=svg")
    (delay,) = pd.read_csv("outputs/a/results.csv").wadd_rows
    assert 1 <= delay < 3
    assert f" {delay:.4g} " in printed
    assert "are in rows" in printed
    assert f"${delay:.2f}" in Path("outputs/a/results.tex").read_text()
    assert "WADD (rows)" in Path("outputs/a/a.svg").read_text()


@pytest.mark.parametrize(
    ("needs", "command", "message"),
    [
        (["reference"], "sweep a.yaml", "the needy method needs reference rows; give their number"),
        ([], "sweep a.yaml --set=detectors.reference=9", "the needy method takes no reference"),
        (["after"], "sweep a.yaml --set=change={j:1}", "there is no change"),
        (["rng"], "sweep a.yaml --set=detectors.options.rng=1", "cannot be an option"),
        (["rng"], "sweep a.yaml --set=source=model", "the needy method needs source: vectors"),
        (["before"], "detect rows.npy --method=needy --threshold=1", "only a simulation has"),
        (["reference"], "detect rows.npy --method=needy --threshold=1", "needs reference rows"),
        (["referense"], "sweep a.yaml", "did you mean 'reference'"),
        ("'rng'", "sweep a.yaml", "needs takes a list"),
    ],
)
def test_a_plugin_is_told_before_any_work_what_it_cannot_have(cli, needs, command, message):
    write("needy.py", [NEEDY.format(needs=needs)])
    write("a.yaml", ["source: vectors\nchange: {j: 2}\ndetectors: {method: needy}"])
    np.save("rows.npy", np.eye(30))
    words = [word.replace("j:1", "j: 1") for word in command.split()]
    assert message in cli(*words, "--plugin=needy.py", status=2).stderr
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "oracle", "threshold": 3}, "the oracle method needs the true covariances"),
        ({"method": "wl_sum"}, "the wl_sum method gets its threshold by resampling a baseline"),
        ({"threshold_rule": "simulated"}, "the robust method gets its threshold by resampling"),
        ({"method": "wl_max", "adapt": True}, "the wl_max method cannot go with --adapt"),
        ({"method": "auto", "adapt": True, "threshold_rule": "simulated"}, "the auto method sets"),
        ({"method": "glr", "baseline_rows": 500, "mfa": 1e6}, "the MFA of the glr method on data"),
        ({"method": "wl_summ"}, "did you mean 'wl_sum'"),
    ],
)
def test_a_detector_that_cannot_be_used_on_data_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Detector(**settings)


def test_a_baseline_with_no_rows_serves_no_rival():
    with pytest.raises(InputError, match="the wl_sum method needs a baseline's rows"):
        Detector(method="wl_sum", baseline=Baseline.load(FIXTURES / "v1/baseline"))


def test_a_plugin_runs_on_data_with_an_mfa_and_has_no_state(cli, rng):
    write("needy.py", [NEEDY.format(needs=["reference"])])
    np.save("rows.npy", rng.standard_normal((9000, 3)))
    flags = "--plugin=needy.py", "--method=needy", "--baseline-rows=4000", "--mfa=10", "--json"
    (summary,) = events(cli("detect", "rows.npy", *flags), "summary")
    assert summary["threshold"] == pytest.approx(1.2816, abs=0.11)  # a normal's top decile
    assert (
        "cannot go with the needy"
        in cli("detect", "rows.npy", *flags, "--state=s", status=2).stderr
    )
    with importing([Path("needy.py")]), pytest.raises(InputError, match="it is a plug-in"):
        Detector(method="needy", baseline_rows=500).save("s")
    assert not Path("s").exists()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["robust", "glr", "wl_sum", "wl_max", "online_cov"])
def test_a_resampled_threshold_gives_its_mfa_on_correlated_rows(rng, method):
    rows = rng.standard_normal((23_000, 6)) + rng.standard_normal((23_000, 1))
    baseline = Baseline.fit(rows[:3000])
    detector = Detector(method=method, mfa=20, baseline=baseline, threshold_rule="simulated")
    # About 100 alarms have an error of 10%, and the baseline adds about 20%.
    assert abs(np.log(len(detector.update(rows[3000:])) / 100)) < 3 * np.hypot(0.1, 0.2)


def test_an_mfa_beyond_the_baseline_is_warned_of(rng):
    with pytest.warns(DataWarning, match="a baseline of 300 rows vouches for an MFA of up to"):
        Detector(method="wl_sum", mfa=200, baseline_rows=300).update(rng.standard_normal((300, 3)))


@pytest.mark.slow
def test_a_resumed_run_keeps_its_threshold_until_the_mfa_is_changed(cli, rng, monkeypatch):
    rows = changing(rng, rows=900, p=5, at=700)
    flags = "--method=wl_max", "--baseline-rows=500", "--mfa=30", "--json"
    np.save("all.npy", rows)
    np.save("first.npy", rows[:653])
    expected = events(cli("detect", "all.npy", *flags), "alarm")
    first = events(cli("detect", "first.npy", *flags, "--state=s"), "alarm")
    with monkeypatch.context() as patch:
        patch.setattr(watch, "resampled_threshold", lambda method: 1 / 0)
        later = events(cli("detect", "all.npy", *flags, "--state=s"), "alarm")
    assert first + later == expected != []
    detector = Detector.load("s")
    earlier_threshold = detector.threshold
    detector.mfa = 60
    assert detector.threshold > earlier_threshold


def test_a_plugin_may_keep_a_name_that_has_since_been_built_in():
    with importing([]):

        @corrcusum.register_method("oracle")
        class Mine:
            def __init__(self, n, p): ...
            def update(self, batch):
                return 7.0

        assert Detector(method="oracle", threshold=1).update(np.eye(10))[0].statistic == 7
