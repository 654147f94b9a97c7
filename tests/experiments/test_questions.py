"""The questions that a sweep can ask, against values from a plain loop of 20,000 paths or more."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from corrcusum import InputError, mean_run_length, sweep, threshold_for
from tests.conftest import table, write

ON_ROWS = {"source": "vectors", "p": 10, "mfa": 20, "paths": 40}
PAIR = {"structure": "pair", "rho": 0.9}


def points(**config):
    return sweep({"change": {"j": 2}, "mfa": 1000, "paths": 5000} | config, jobs=1)


def agrees(point, name, value, its_error=0.0):
    return abs(point[name] - value) < 4 * np.hypot(point[f"{name}_se"], its_error)


def test_a_late_change_is_found_sooner_than_the_worst_case():
    first, late = points(change_at=[1, 201], null_paths=100)
    assert agrees(first, "wadd", 23.67)
    assert agrees(late, "wadd", 20.9, 0.1)
    assert (first["wadd_early"], late["wadd_exact"]) == (0, None)
    assert late["wadd_early"] == 5000 - late["wadd_paths"]
    assert late["wadd_early"] / 5000 == pytest.approx(1 - np.exp(-0.19), abs=0.025)


@pytest.mark.parametrize(("first", "then", "delay"), [(2, 11.12, 11.4), (11.12, 2, 15.5)])
def test_the_level_moves_after_the_change(first, then, delay):
    (point,) = points(change={"segments": [{"batches": 5, "j": first}, {"j": then}]}, null_paths=9)
    assert agrees(point, "wadd", delay, 0.06)


def test_only_the_ratios_to_a_known_level_matter():
    (point,) = points(before={"j": 3}, change={"j": 6}, detectors={"j0": 3, "j_bar": 6})
    assert point["threshold"] == pytest.approx(4.825681)
    assert (point["mfa_exact"], point["wadd_exact"]) == pytest.approx((1000, 23.67), rel=1e-3)
    assert agrees(point, "mfa", 1000)
    assert agrees(point, "wadd", 23.67)


def test_a_fall_in_the_level():
    (point,) = points(before={"j": 4}, detectors={"j0": 4, "j_bar": 2})
    assert (point["threshold"], point["wadd_exact"]) == pytest.approx((4.37, 14.9), rel=0.01)
    assert agrees(point, "mfa", 1000)
    assert agrees(point, "wadd", point["wadd_exact"])


@pytest.mark.parametrize("method", ["adaptive", "nonparametric", "glr"])
def test_other_methods_keep_their_mfa_at_a_known_level(method):
    detector = {"method": method, "j0": 3} | ({} if method == "adaptive" else {"j_bar": 6})
    (point,) = points(before={"j": 3}, change={"j": 9}, detectors=detector, mfa=100, paths=1000)
    assert agrees(point, "mfa", 100, 3)


def test_a_simulated_threshold_is_the_exact_one_under_the_model_law():
    low, high = points(threshold_rule="simulated", mfa=[100, 1000], paths=2000)
    assert [low["mfa_exact"], high["mfa_exact"]] == pytest.approx([100, 1000], rel=4 / 2000**0.5)
    assert abs(high["mfa"] - 1000) > 1  # as it would not be on the paths that set the threshold


@pytest.mark.measured
@pytest.mark.parametrize("rows", [{}, {"t_df": 5}, {"ar": 0.6}], ids=["Gaussian", "t", "AR"])
def test_a_simulated_threshold_gives_its_mfa_on_any_rows(rows):
    config = ON_ROWS | rows | {"change": PAIR, "threshold_rule": "simulated"}
    (point,) = sweep(config | {"n": 6, "p": 21, "mfa": 1000, "paths": 2000})
    assert point["mfa"] == pytest.approx(1000, rel=0.1)


@pytest.mark.measured
def test_glr_has_its_published_delays():
    found = points(detectors={"method": "glr"}, change={"j": [2, 3.62, 11.12]}, paths=2000)
    assert found[0]["threshold"] == pytest.approx(7.27, abs=0.1)
    assert found[0]["mfa"] == pytest.approx(1000, rel=0.1)
    assert all(agrees(point, "wadd", delay, 0.3) for point, delay in zip(found, [31, 12, 5]))


def test_the_rivals_run_along_a_stream(cli):
    segments = "[{batches: 30}, {batches: 20, structure: dense, rho: 0.8}]"
    detectors = "{method: [glr, wl_sum, wl_max, online_cov], window: 20}"
    write(
        "a.yaml", [f"p: 8\nmfa: 30\nnull_paths: 20\nsegments: {segments}\ndetectors: {detectors}"]
    )
    cli("detect", "a.yaml", "--json")
    assert pd.read_csv("outputs/a/summary.csv").delay.between(1, 5).tolist() == [True] * 4


def test_error_bars_cover_the_draw_and_the_matrices_are_saved(cli):
    config = ON_ROWS | {"change": {"df": 6}, "paths": 600, "null_paths": 10}
    (one,) = sweep(config, jobs=1)
    (several,) = sweep(config | {"draws": 6}, out="out", jobs=1)
    draws = pd.read_csv("out/draws.csv")
    assert several["wadd"] == pytest.approx(draws.wadd.mean())
    assert several["wadd_se"] == pytest.approx(draws.wadd.sem())
    assert several["wadd_se"] > 2 * one["wadd_se"]

    files = [f"out/{line['file']}" for line in table("out/covariances.csv")]
    assert len({np.load(file).tobytes() for file in files}) == 6
    pd.DataFrame(np.load(files[3])).add_prefix("s").to_csv("fourth.csv")
    again = sweep(config | {"change": {"structure": "file", "path": [files[3], "fourth.csv"]}})
    assert all(agrees(point, "wadd", draws.wadd[3], draws.wadd_se[3]) for point in again)
    with pytest.raises(InputError, match="would clear that file away"):
        sweep(config | {"change": {"structure": "file", "path": files[3]}}, out="out")


def test_a_file_that_is_no_covariance_is_refused(cli):
    write("sigma.csv", ["1,2\n2,1\n"])
    with pytest.raises(InputError, match=r"sigma\.csv: this is no covariance: it has a negative"):
        sweep(ON_ROWS | {"p": 2, "change": {"structure": "file", "path": "sigma.csv"}})


@pytest.mark.slow
def test_heavy_tails_are_warned_of_and_named(cli):
    flags = "--set=t_df=5", "--set=mfa=1000", "--set=change={structure: pair, rho: 0.9}"
    result = cli("sweep", "wadd_vectors", *flags, "--paths=20", "--out=out")
    assert "threshold_rule: simulated" in result.stderr
    assert "t rows (5 degrees of freedom)" in result.stdout
    assert "t rows (5 degrees of freedom)" in Path("out/results.tex").read_text()
    assert set(pd.read_csv("out/results.csv").t_df) == {5}


def test_an_mfa_in_rows_is_the_same_for_every_batch_size():
    found = points(n=[5, 20], mfa=1000, mfa_unit="rows", paths=50)
    assert [point["mfa_exact"] for point in found] == pytest.approx([200, 50])
    assert [point["wadd_rows"] / point["wadd"] for point in found] == pytest.approx([5, 20])


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"detectors": {"method": "adaptive", "j_bar": 4}}, "the adaptive method takes no j_bar"),
        ({"detectors": {"window": 9}}, "the robust method takes no window"),
        ({"detectors": {"j0": 2}}, "j_bar must differ from j0"),
        ({"detectors": {"j_bar": 0.5}}, "to watch for a fall, give j0"),
        ({"detectors": {"method": "glr", "j0": 4}}, "cannot watch for a fall"),
        ({"change": {"segments": [{"j": 2}, {"j": 3}]}}, "but the last needs batches"),
        ({"change": {"j": 2, "segments": [{"j": 3}]}}, "not both"),
        ({"threshold": -1}, "at least 0"),
        ({"draws": 3}, "draws needs a random covariance"),
        ({"figure": "t_df"}, "has no number 't_df'"),
        ({"axes": {"y_scale": "log", "y_limits": [0, 9]}}, "above 0 on a log scale"),
        (ON_ROWS | {"change": PAIR | {"size": [3, 4]}}, "makes no difference to pair"),
    ],
)
def test_what_would_be_dropped_or_misread_is_refused(config, message):
    with pytest.raises(InputError, match=message):
        points(**config)


def test_set_reaches_into_mappings_and_lists(cli):
    assignments = "change.j=4", "detectors.2.j_bar=7", "mfa=20", "axes.y_limits=null"
    cli("sweep", "wadd", *(f"--set={text}" for text in assignments), "--paths=9", "--out=out")
    found = pd.read_csv("out/results.csv")
    assert (found.j.tolist(), found.j_bar.tolist()) == ([4, 4], [2, 7])
    assert "from 1 to 2" in cli("sweep", "wadd", "--set=detectors.3.j_bar=7", status=2).stderr


def test_another_method_drops_the_settings_of_the_one_that_it_replaces(cli):
    write("a.yaml", ["source: model\nsegments: {batches: 9}\ndetectors: {j_bar: 4}"])
    assert "adaptive" in cli("detect", "a.yaml", "--method=adaptive").stdout
    said = cli("detect", "a.yaml", "--method=adaptive", "--j-bar=3", status=2).stderr
    assert "takes no j_bar" in said


def test_a_folder_holds_one_run(cli):
    cli("sweep", "wadd", "--paths=9", "--set=mfa=20", "--out=out")
    write("out/notes.png", ["mine"])
    cli("detect", "nonstationary", "--set=source=model", "--out=out")
    cli("fit-j", "histogram", "--set=source=model", "--out=out")
    files = "fits.csv histogram.pdf histogram.png histograms.csv notes.png run.json"
    assert sorted(path.name for path in Path("out").iterdir()) == files.split()


def test_the_record_of_a_sweep_is_a_config_that_repeats_it(cli):
    cli("sweep", "theorem", "--paths=20", "--set=mfa=20", "--out=a")
    write("b.yaml", [json.dumps(json.loads(Path("a/run.json").read_text())["config"])])
    cli("sweep", "b.yaml", "--out=b")
    assert Path("a/results.csv").read_bytes() == Path("b/results.csv").read_bytes()


def test_the_exact_functions_take_lists():
    thresholds = threshold_for([100, 1000])
    assert mean_run_length(thresholds, j=[[1], [2]]).round(1).tolist() == [
        [100, 1000],
        [12.5, 23.7],
    ]
    with pytest.raises(InputError, match="takes numbers"):
        threshold_for("many")
