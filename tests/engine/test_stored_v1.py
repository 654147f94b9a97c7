"""What users stored with a release must open in every later one. Never regenerate fixtures/v1."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

from corrcusum import Baseline, Detector, InputError
from tests.conftest import FIXTURES


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(FIXTURES / "v1", Path(), dirs_exist_ok=True)


@pytest.mark.parametrize("method", ["robust", "adaptive", "pairs"])
def test_a_state_and_a_baseline_carry_on(detect, method):
    *expected, totals = map(json.loads, Path(f"{method}.jsonl").read_text().splitlines())
    flags = "--baseline=baseline", "--mfa=1e4", f"--method={method}", f"--state={method}.state"
    alarms, summary = detect("rest.csv", *flags)
    expected = [alarm for alarm in expected if alarm["row"] > 43]  # the rows in the state
    assert expected
    for alarm, old in zip(alarms, expected, strict=True):
        assert {key: alarm[key] for key in old} == old | {
            "statistic": pytest.approx(old["statistic"], rel=1e-4)
        }
    assert (summary["rows"], summary["sat_out"]) == (totals["rows"], totals["sat_out"])


def test_python_opens_them_too():
    assert Baseline.load("baseline").columns == list("abcdefgh")
    assert Detector.load("robust.state").rows == 43


@pytest.mark.parametrize("kind", ["histograms", "schedule", "sweep", "monitor"])
def test_a_results_folder_is_redrawn(cli, kind):
    cli("plot", kind)
    (picture,) = Path(kind).glob("*.png")
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert picture.with_suffix(".pdf").exists()


def test_a_config_runs(cli):
    assert "robust" in cli("sweep", "sweep.yaml", "--jobs=1").stdout


def test_newer_and_damaged_files_are_refused(cli):
    with zipfile.ZipFile("newer", "w") as archive:
        archive.writestr("corrcusum.json", '{"kind": "baseline", "version": 99}')
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        Baseline.load("newer")
    Path("cut").write_bytes(Path("robust.state").read_bytes()[:2000])
    with pytest.raises(InputError, match="damaged"):
        Detector.load("cut")
    Path("sweep/results.csv").write_text("detector\nrobust\n")
    assert "damaged" in cli("plot", "sweep", status=2).stderr
    assert "not a results folder" in cli("plot", ".", status=2).stderr
