"""What a study at a paper's size needs: its paths, a forecast, and the table of results."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import corrcusum
from corrcusum.engine.registry.plugins import importing
from corrcusum.experiments import forecast
from corrcusum.experiments.sweeping import checkpoints, outlook
from tests.conftest import ROOT, write

ON_ROWS = {"source": "vectors", "p": 8, "change": {"structure": "pair", "rho": 0.8}, "paths": 200}


@pytest.mark.slow
def test_the_saved_paths_have_the_means_and_the_counts_of_the_results(cli):
    keys = {"detectors": {"method": ["robust", "wl_max"]}, "change_at": 4, "max_batches": 25}
    keys |= {"mfa": [5, 20], "null_paths": 150, "save_paths": True, "threshold_rule": "simulated"}
    points = corrcusum.sweep(ON_ROWS | keys, out="out", jobs=1)
    paths = pd.read_csv("out/paths.csv")
    assert set(paths.outcome) == {"alarm", "early", "cut"}
    for (number, kind), own in paths.groupby(["point", "kind"]):
        point = points[number - 1]
        assert own.path.tolist() == list(range(1, 151 if kind == "mfa" else 201))
        assert (own.outcome == "cut").sum() == point[f"{kind}_cut"]
        assert own.batches.mean() == pytest.approx(point[kind] or point[f"{kind}_at_least"])


@pytest.mark.parametrize("paired", [True, False])
def test_paired_detectors_see_the_same_rows(cli, paired):
    detectors = [{"method": "wl_max"}, {"method": "wl_max", "reference": 5000}]
    keys = {"detectors": detectors, "threshold": 12, "save_paths": True, "paired": paired}
    corrcusum.sweep(ON_ROWS | keys | {"null_paths": 2}, out="out", jobs=1)
    paths = pd.read_csv("out/paths.csv").query("kind == 'wadd'")
    delays = paths.pivot_table(index="path", columns="point", values="rows")
    assert (delays[1].corr(delays[2]) > 0.5) == paired


def test_each_change_may_have_its_own_rows_before(cli):
    changes = [{"j": 2}, {"before": {"structure": "pair", "rho": 0.5}}, {"j": 2, "t_df": 5}]
    keys = {"change": changes, "threshold": 1, "paths": 10, "max_delay": 3}
    points = corrcusum.sweep(ON_ROWS | keys, jobs=1)
    assert [(point["before"], point["t_df"]) for point in points] == [
        ("J = 1", None),
        ("one pair, rho = 0.5", None),
        ("J = 1", 5),
    ]
    assert all((point["wadd"] or point["wadd_at_least"]) <= 3 for point in points)


def test_the_first_forecast_is_of_the_whole_job_with_a_detector_of_ones_own(monkeypatch):
    now = [0.0]  # a clock that only the detector moves
    for module in outlook, checkpoints:
        fake = type("Clock", (), dict.fromkeys(["perf_counter", "monotonic"], lambda: now[0]))
        monkeypatch.setattr(module, "time", fake)
    said = []
    monkeypatch.setattr(forecast, "say", lambda *what: not said.append((*what, now[0])))
    with importing([]):

        @corrcusum.register_method("slow")
        class Slow:
            def __init__(self, n, p):
                pass

            def update(self, batch):
                now[0] += 0.01
                return batch[0, 0] * batch[0, 1]

        corrcusum.sweep(ON_ROWS | {"detectors": {"method": "slow"}, "mfa": 100}, jobs=1)
    _, foreseen, began = next(each for each in said if each[0] == "the sweep")
    assert began < now[0] / 20
    assert 0.6 < foreseen / (now[0] - began) < 1.6


@pytest.mark.slow
def test_the_table_has_detectors_against_changes_and_the_best_in_bold(cli):
    changes = [{"structure": "pair", "rho": 0.8}, {"structure": "dense", "rho": 0.3}]
    detectors = {"method": ["wl_sum", "wl_max", "oracle"]}
    keys = {"p": 20, "change": changes, "detectors": detectors, "mfa": 30, "mfa_unit": "batches"}
    write("a.yaml", [json.dumps(ON_ROWS | keys)])
    cli("sweep", "a.yaml", "--out=out")
    table = Path("out/results.tex").read_text("utf-8")
    assert r"$\rho = 0.8$" in table
    lines = [line.split(" & ") for line in table.splitlines() if r"\pm" in line]
    bold = [[r"\mathbf" in cell for cell in line[1:]] for line in lines]
    assert bold == [[False, True], [True, False], [False, False]]
    assert not re.search(r"\de[+-]\d", table)


def test_the_committed_comparison_is_of_its_config_and_measures_each_mfa_to_7_percent():
    table = pd.read_csv(ROOT / "outputs/comparison/results.csv")
    assert (table.method.nunique(), len(table)) == (9, 45)
    assert set(zip(table.p, table.mfa_asked)) == {(100, 1000)}
    assert (table.mfa_se / table.mfa <= 0.07).all()
