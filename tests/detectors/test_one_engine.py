"""The contract: wherever a detector runs, it gives the same statistic up to its first alarm.

A newly registered method is tested here with no change.
"""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrcusum
from corrcusum import Baseline, Detector, VLaw
from corrcusum.engine.registry.built_in import METHODS
from corrcusum.engine.registry.methods import class_of, settings_for
from corrcusum.engine.registry.plugins import importing
from corrcusum.experiments import follower
from corrcusum.experiments.simulation.source import Source
from corrcusum.experiments.sweeping import paths
from corrcusum.monitoring.report import drawing
from tests.conftest import ROOT, changing, events, write

N, P = 10, 8
STREAM = changing(np.random.default_rng(2), rows=900, p=P, at=500, group=5)
REFERENCE = np.random.default_rng(3).standard_normal((600, P))
CHANGE = {"structure": "blocks", "size": 5, "rho": 0.97}
PLUGINS = """
import numpy as np
import corrcusum

@corrcusum.register_method("by_batch")
class ByBatch:
    def __init__(self, n, p): self.mean = 0
    def update(self, batch):
        self.mean = 0.8 * self.mean + np.corrcoef(batch.T)[0, 1]
        return self.mean - 9  # so that it is always negative

@corrcusum.register_method("by_row")
class ByRow:
    def __init__(self, n, p): self.total = 0
    def update(self, batch):
        totals = self.total + np.cumsum(batch[:, 0] * batch[:, 1])
        self.total = totals[-1]
        return totals

@corrcusum.register_method("trained", needs=["reference", "rng"])
class Trained(ByRow):
    def __init__(self, n, p, reference, rng): self.total = reference[:, 0].sum()
"""
NAMES = [*METHODS, "by_batch", "by_row", "trained", "documented"]
SIMULATED_ONLY = ["oracle"]


@pytest.fixture(autouse=True)
def registered(cli, monkeypatch):
    """Register the plug-ins, and the row-wise detector that the manual shows, as it says."""
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    (code,) = re.findall(r"```py\n(# paper/methods/\w+\.py\n.*?)```", page, re.DOTALL)
    write("documented.py", [code])
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setitem(METHODS, "documented", ("documented", re.findall(r"class (\w+)", code)[0]))
    write("plugins.py", [PLUGINS])
    with importing([Path("plugins.py")]):
        yield


@pytest.fixture(autouse=True)
def known_rows(monkeypatch):
    """Make each simulated path the stream above, after the reference above."""

    def batches(source, regime, steps):
        done = vars(source).setdefault("done", 0)
        source.done += steps
        own = STREAM.reshape(-1, N, P).take(range(done, done + steps), axis=0, mode="wrap")
        return np.repeat(own, source.paths, axis=0)

    def draw_reference(source, regime, rows):
        return np.repeat(REFERENCE[None], source.paths, axis=0)

    monkeypatch.setattr(Source, "batches", batches)
    monkeypatch.setattr(paths, "draw_reference", draw_reference)
    monkeypatch.setattr(follower, "draw_reference", draw_reference)


def detector_key(name, has_reference):
    """Return it as a config has it. A sweep must be told the means of V that data has."""
    means = {}
    if name == "nonparametric":
        means = {"m0": VLaw(N, P, 1).mean(), "m1": VLaw(N, P, 2).mean()}
    return {"method": name} | means | ({"reference": len(REFERENCE)} if has_reference else {})


def on_sweep_path(monkeypatch, key, threshold):
    """Return one path's highest statistic in each batch, and the row of its first alarm."""
    seen = []
    record = paths._FirstPassages._record

    def spy(observer, statistic, elapsed, per_batch):
        if elapsed == 0:
            seen.clear()
        seen.extend(np.fmax.reduce(statistic[:, 0].reshape(-1, per_batch), axis=1))
        record(observer, statistic, elapsed, per_batch)

    config = {"source": "vectors", "p": P, "change": CHANGE, "detectors": key, "paths": 2}
    with monkeypatch.context() as patch:
        patch.setattr(paths._FirstPassages, "_record", spy)
        limits = {"threshold": threshold, "max_batches": len(STREAM) // N}
        (point,) = corrcusum.sweep(config | limits, jobs=1)
    return np.nan_to_num(seen), point["wadd_rows"]


def on_simulated_stream(cli, key, threshold):
    segments = [{"batches": 50}, {"batches": 40} | CHANGE]
    write("a.yaml", [json.dumps({"p": P, "segments": segments, "detectors": key})])
    result = cli("detect", "a.yaml", f"--threshold={threshold}", "--json", "--jobs=1")
    return pd.read_csv("outputs/a/trace.csv").w, events(result, "alarm")[0]


def on_file(cli, key, threshold):
    np.save("rows.npy", STREAM)
    np.save("normal.npy", REFERENCE)
    flags = [f"--method={key['method']}", f"--threshold={threshold}", "--json", "--out=out"]
    flags += ["--baseline=normal.npy"] * ("reference" in key)
    result = cli("detect", "rows.npy", *flags)
    return pd.read_csv("out/trace.csv").w, events(result, "alarm")[0]


def in_python(key, threshold, resumes):
    baseline = Baseline.fit(REFERENCE) if "reference" in key else None
    detector = Detector(method=key["method"], threshold=threshold, baseline=baseline)
    highest = np.full(len(STREAM) // N, -np.inf)
    judges_each_row = class_of(settings_for(key["method"])).by_row and key["method"] != "conformal"
    for place, row in enumerate(STREAM):
        if resumes and place in (3, 255, 500, 503):
            detector.save("state")
            detector = Detector.load("state")
        alarms = detector.update(row)
        if alarms:
            return highest, alarms[0].to_dict()
        if judges_each_row or place % N == N - 1:
            highest[place // N] = max(highest[place // N], detector.statistic)
    raise AssertionError("there was no alarm")


def cases():
    for name in NAMES:
        if name != "trained":
            yield pytest.param(name, False, id=name)
        if name not in ("by_batch", "by_row", "documented", *SIMULATED_ONLY):
            yield pytest.param(name, True, id=f"{name} with a reference")


@pytest.mark.parametrize(("name", "has_reference"), list(cases()))
def test_every_way_to_run_gives_the_same_statistic(cli, monkeypatch, name, has_reference):
    monkeypatch.setattr(drawing, "draw", lambda *_: [])  # which takes most of the time
    key = detector_key(name, has_reference)
    is_plugin = name not in METHODS
    out_of_reach = 499 if class_of(settings_for(name)).has_formula else 1e30
    unrestrained, _ = on_sweep_path(monkeypatch, key, out_of_reach)
    quiet = unrestrained[:50].max()
    threshold = float(quiet + min((unrestrained.max() - quiet) / 4, abs(quiet) / 2 + 2))
    expected, alarm_row = on_sweep_path(monkeypatch, key, threshold)
    assert 500 < alarm_row <= 900

    runs = {"a simulated stream": on_simulated_stream(cli, key, threshold)}
    if name not in SIMULATED_ONLY:
        runs["a file"] = on_file(cli, key, threshold)
        runs["a Detector"] = in_python(key, threshold, resumes=False)
    if name not in SIMULATED_ONLY and not is_plugin:
        runs["a resumed Detector"] = in_python(key, threshold, resumes=True)
    whole_batches = (int(alarm_row) - 1) // N
    for way, (statistic, alarm) in runs.items():
        assert alarm["row"] == alarm_row, way
        if name == "auto" and has_reference:  # a stream shows its strength, and a sweep its MFA
            expected = runs["a file"][0]
        if is_plugin and way == "a Detector":  # which has only each batch's last statistic
            assert alarm["statistic"] == runs["a file"][1]["statistic"]
            continue
        found = np.asarray(statistic[:whole_batches])
        assert found == pytest.approx(expected[:whole_batches], rel=1e-5, abs=1e-6), way
