"""Valid files with a bit flipped or an end cut off: the result is right, or a plain error."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

from corrcusum import Baseline, Detector, InputError
from corrcusum.experiments.config.load import load_config
from corrcusum.reading.files import open_table
from corrcusum.reading.table import ReadOptions
from tests.conftest import FIXTURES, table, write


@pytest.fixture(autouse=True)
def samples(cli):
    for folder in "inputs", "v1":
        shutil.copytree(FIXTURES / folder, Path(), dirs_exist_ok=True)
    Path("clean.gz").write_bytes(gzip.compress(Path("clean.csv").read_bytes(), mtime=0))


def mutants(name, count):
    """Each in turn is written in the file's place. Formats keep their structure near the ends."""
    rng, whole = np.random.default_rng(0), Path(name).read_bytes()
    for k in range(count):
        data, reach = bytearray(whole), len(whole) if k % 2 else min(400, len(whole))
        place = int(rng.integers(-reach, reach))
        data[place] ^= 1 << rng.integers(8)
        Path(name).write_bytes(data if k % 5 else whole[:place])
        yield k


def values(name):
    with open_table(name, ReadOptions()) as read:
        return np.vstack([np.empty((0, len(read.columns))), *(b.values for b in read.blocks)])


def survivors(name, count, read):
    """What is read from the mutants that give no plain error. Any other error is raised."""
    found = []
    for _ in mutants(name, count):
        try:
            found.append(read(name))
        except InputError:
            continue
    return found


@pytest.mark.parametrize("name", ["clean.gz", "table.zip", "table.npz", "two_level_header.xlsx"])
def test_formats_with_a_checksum_are_right_or_refused(name):
    expected = values(name)
    for found in survivors(name, 80, values):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        "clean.csv",
        "labview.lvm",
        "influx.csv",
        "metrics.jsonl",
        "counter_data.npy",
        "table.mat",
        "table.feather",
        "time_zone.parquet",
    ],
)
def test_formats_with_none_give_no_more_rows_or_are_refused(name):
    """One flipped bit can split a line in two, or spoil a cell or a line's worth of them."""
    whole = values(name)
    found = survivors(name, 80, values)
    assert 0 < len(found) < 80
    is_compressed = name.endswith(("feather", "parquet"))  # where later cells copy earlier ones
    most_spoilt = whole.size // 10 if is_compressed else whole.shape[1]
    for damaged in found:
        assert len(damaged) <= len(whole) + 1
        assert np.count_nonzero(~np.isin(damaged, whole) & ~np.isnan(damaged)) <= most_spoilt


@pytest.mark.parametrize("name", ["robust.state", "baseline", "new.state", "new.baseline"])
def test_states_and_baselines_are_right_or_refused(name, rng):
    x = rng.standard_normal((160, 9))
    learner = Detector(method="auto", adapt=True, baseline_rows=100)
    learner.update(x[:130])
    learner.save("new.state"), learner.baseline.save("new.baseline")

    def statistic(name):
        detector = (
            Detector.load(name) if "state" in name else Detector(baseline=Baseline.load(name))
        )
        return detector.update(x), detector.statistic

    expected = statistic(name)
    found = survivors(name, 200, statistic)
    assert len(found) < 100
    assert all(each == expected for each in found)


def test_configs_are_read_or_refused():
    assert 0 < len(survivors("sweep.yaml", 150, lambda name: load_config(name, ["sweep"]))) < 150


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run.json", "trace.csv", "alarms.csv", "events.jsonl"])
def test_results_are_reported_or_refused(cli, name):
    from corrcusum.monitoring.report.page import write_report

    cli("detect", "clean.csv", "--out=out", "--mfa=5")
    assert len(table("out/alarms.csv")) > 0
    page = Path("out/report.html")
    whole = page.read_text("utf-8")

    def report(_):
        page.unlink(missing_ok=True)
        return write_report(Path("out")).read_text("utf-8")

    pages = survivors(f"out/{name}", 40, report)
    assert pages
    assert all(text.rstrip().endswith("</html>") and "Traceback" not in text for text in pages)
    if name == "run.json":
        assert len(pages) < 40
    if name == "trace.csv":  # the report is drawn from the overview
        assert pages == [whole] * 40


def test_what_is_valid_is_read_and_what_is_not_is_called_by_its_name(cli):
    Path("padded.gz").write_bytes(Path("clean.gz").read_bytes() + bytes(512))
    np.testing.assert_array_equal(values("padded.gz"), values("clean.csv"))
    Path("cut").write_bytes(Path("baseline").read_bytes()[:3000])
    assert "baseline, or damaged" in cli("detect", "rest.csv", "--baseline=cut", status=2).stderr
    np.save("nested.npy", np.zeros(50, [("a", float), ("b", float, (3,))]))
    assert "one in each cell" in cli("detect", "nested.npy", status=2).stderr
    write("wide.csv", [",".join(["1"] * 2_000_001) + "\n"] * 2)
    assert "over the limit" in cli("detect", "wide.csv", status=2).stderr
