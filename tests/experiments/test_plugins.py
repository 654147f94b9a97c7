"""A researcher's own methods, structures and sources."""

import hashlib
import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrcusum
from corrcusum.engine.registry.plugins import importing
from tests.conftest import events, write
from tests.processes import start_cluster
from tests.readme_examples import GUIDE, blocks, run_examples

ALL_THREE = """
source: bursts
source_options: {size: [2, 3]}
p: 12
change: {structure: banded, options: {rho: [0.5, 0.8]}}
detectors: [{method: robust}, {method: mine, options: {memory: [0.5, 0.9]}}]
threshold_rule: simulated
mfa: 15
paths: 30
figure: size
"""
SMALL = "source: vectors\np: 6\nmfa: 10\npaths: 20\nchange: {structure: pair, rho: 0.9}\n"
PLUGINS = "--plugin=mine.py", "--plugin=data.py"
METHOD = """import corrcusum, numpy as np
@corrcusum.register_method("bad")
class Bad:
    def __init__(self, n, p): pass
    def update(self, batch):
        return {}
"""
STRUCTURE = """import corrcusum, numpy as np
@corrcusum.register_structure("bad")
def bad(p, rng):
    return {}
"""
SOURCE = """import corrcusum, numpy as np
@corrcusum.register_source("bad")
class Bad:
    def __init__(self, n, p, rng): pass
    def batch(self, covariance):
        return {}
"""
USES = {
    METHOD: "detectors={method: bad}",
    STRUCTURE: "change={structure: bad}",
    SOURCE: "source=bad",
}


@pytest.fixture(autouse=True)
def files_of_the_guide(cli):
    for _, block, file in blocks(GUIDE):
        if file:
            write(file, [block])
    write("all.yaml", [ALL_THREE])
    write("small.yaml", [SMALL])


def results(folder):
    return Path(folder, "results.csv").read_bytes()


@pytest.mark.slow
def test_the_guide_runs():
    printed = run_examples(GUIDE)
    assert "(500, 30)" in "".join(printed)
    for file in "outputs/mine/mine.png", "paper/mine.pdf", "paper/results.tex", "both/sweeps.png":
        assert Path(file).stat().st_size
    table = pd.read_csv("outputs/mine/results.csv")
    assert ((table.mfa - table.mfa_asked).abs() < 4 * 2**0.5 * table.mfa_se).all()
    delays = table[table.mfa_asked == 100].set_index("detector").wadd
    assert delays["mine (memory = 0.5)"] < delays["the paper's test (j_bar = 2)"]


@pytest.mark.slow
def test_the_same_bytes_on_one_worker_on_two_and_on_dask_without_the_files(cli):
    Path("lab/lab_helper").mkdir(parents=True)
    write("lab/lab_helper/__init__.py", ["def largest(matrix):\n    return abs(matrix).max()\n"])
    text = (
        Path("mine.py").read_text().replace("np.abs(self.average).max()", "largest(self.average)")
    )
    write("lab/mine.py", ["from lab_helper import largest\n", text])
    sweep = "sweep", "all.yaml", "--plugin=lab/mine.py", "--plugin=data.py"
    cli(*sweep, "--jobs=1", "--out=one")
    cli(*sweep, "--jobs=2", "--out=two")
    with ExitStack() as stack:
        client, _, _ = start_cluster(stack, 2)
        cli(*sweep, "--scheduler", client.scheduler.address, "--out=dask")
    assert results("one") == results("two") == results("dask")
    table = pd.read_csv("one/results.csv")
    assert len(table.groupby(["source_options.size", "change_options.rho", "detector"])) == 12

    recorded = json.loads(Path("one/run.json").read_text())["plugins"]
    assert [plugin["name"] for plugin in recorded] == ["mine", "bursts", "banded"]
    assert recorded[0]["sha256"] == hashlib.sha256(Path("lab/mine.py").read_bytes()).hexdigest()


@pytest.mark.slow
def test_detect_fit_j_and_simulate_take_them(cli):
    shape = "{structure: banded, options: {rho: 0.9}"
    write("a.yaml", [f"source: bursts\np: 8\nmfa: 30\nsegments: {shape}, batches: 400}}\n"])
    cli("simulate", "a.yaml", *PLUGINS, "-o", "rows.npy")
    assert np.corrcoef(np.load("rows.npy").T)[0, :3] == pytest.approx([1, 0.9, 0.81], abs=0.03)
    alarms = events(cli("detect", "a.yaml", *PLUGINS, "--method=mine", "--json"), "alarm")
    assert alarms[0]["batch"] < 5
    assert alarms[0]["detector"] == "mine"
    write("b.yaml", [f"source: bursts\np: 8\nbatches: 200\ncorrelations: {shape}}}\n"])
    assert json.loads(cli("fit-j", "b.yaml", *PLUGINS, "--json").stdout)["j"] > 10


@pytest.mark.parametrize(
    ("template", "value", "message"),
    [
        (METHOD, "1 / 0", "line 6: the method 'bad' raised ZeroDivisionError: division by zero"),
        (METHOD, "exit(0)", "line 6: the method 'bad' raised SystemExit"),
        (METHOD, "np.nan", "line 5: the method 'bad' returned NaN"),
        (METHOD, "batch[0]", "line 5: the method 'bad' returned an array of shape (6,)"),
        (METHOD, "None", "returned None, but update must return one number"),
        (METHOD, "np.inf", "line 5: the method 'bad' has no threshold with an MFA of 10"),
        (STRUCTURE, "np.eye(p)[p]", "line 4: the structure 'bad' raised IndexError"),
        (STRUCTURE, "np.eye(3)", "gave no covariance: it has shape (3, 3), and p is 6"),
        (STRUCTURE, "np.tri(p)", "not symmetric"),
        (STRUCTURE, "2 * np.eye(p) - 1", "negative eigenvalue"),
        (STRUCTURE, "np.eye(p) * np.nan", "row 1, column 1 is NaN"),
        (STRUCTURE, "'text'", "no matrix of real numbers"),
        (SOURCE, "np.zeros(6)", "line 5: the source 'bad' returned shape (6,)"),
        (SOURCE, "np.full((10, 6), np.nan)", "returned rows with NaN"),
        (SOURCE, "np.ones((10, 6))", "too few columns vary"),
        (SOURCE, "covariance.fill(0)", "line 6: the source 'bad' raised ValueError"),
        (METHOD, "(", "line 6: the plug-in could not be imported: SyntaxError"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_fault_names_the_plugin_and_its_line(cli, template, value, message):
    write("bad.py", [template.format(value)])
    flags = "--plugin=bad.py", "--set", USES[template], "--jobs=2"
    said = cli("sweep", "small.yaml", *flags, status=2).stderr
    assert "bad.py: line " in said
    assert message in said


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("detectors={method: mine, options: {memroy: 1}}", "unexpected keyword argument 'memroy'"),
        ("detectors={options: {memory: 1}}", "the robust method takes no options"),
        ("change={structure: banded}", "missing a required argument: 'rho'"),
        ("change={structure: banded, rho: 0.5}", "takes its values under options"),
        ("source_options={size: 2}", "are for a source of your own"),
    ],
)
def test_wrong_options_are_refused_before_any_work(cli, assignment, message):
    assert message in cli("sweep", "small.yaml", *PLUGINS, "--set", assignment, status=2).stderr
    assert not Path("outputs").exists()


def test_finished_tasks_are_kept_and_an_edit_reuses_none_of_its_own(cli):
    def run(value, out, status=0):
        write("bad.py", [METHOD.format(value)])
        flags = "--set=detectors=[{}, {method: bad}]", "--plugin=bad.py", "--jobs=1"
        return cli("sweep", "small.yaml", *flags, "--out", out, status=status).stderr

    # It fails only on the paths with the change, which come last.
    failing = "batch[0, 0] if np.corrcoef(batch.T)[0, 1] < 0.985 else 1 / 0"
    run(failing, "out", status=2)
    kept = len(list(Path("out/.tasks").iterdir()))
    assert kept >= 3
    assert "resuming: 1 of 1 tasks" in run(failing, "out", status=2)

    said = run("2 * batch[0, 0]", "out")
    assert said.count("resuming") == 1  # the paper's test alone
    run("2 * batch[0, 0]", "fresh")
    assert results("out") == results("fresh")


@pytest.mark.slow
def test_a_config_or_a_results_folder_never_imports_code(cli):
    cli("sweep", "all.yaml", *PLUGINS, "--jobs=1")
    for file in "mine.py", "data.py":
        write(file, ["open('imported', 'w')\n"])
    cli("plot", "outputs/all")
    assert "of your own needs --plugin" in cli("sweep", "all.yaml", status=2).stderr
    assert not Path("imported").exists()


def test_a_method_that_changes_its_batch_harms_no_other():
    with importing([]):

        @corrcusum.register_method("first")
        class First:
            def __init__(self, n, p, spoils):
                self.spoils = spoils

            def update(self, batch):
                value = batch[0, 0]
                batch *= 1 - self.spoils
                return value

        detectors = {"method": "first", "options": {"spoils": [1, 0]}}
        config = {"source": "vectors", "p": 2, "change": {"j": 1}, "detectors": detectors}
        a, b = corrcusum.sweep(config | {"threshold": 1.2816, "paths": 2000}, jobs=2)
    assert a["mfa"] == b["mfa"] == pytest.approx(10, abs=4 * a["mfa_se"])  # a normal's top decile


@pytest.mark.slow
def test_a_script_resumes_until_a_value_that_its_method_uses_is_changed():
    script = """import sys, warnings, corrcusum
SCALE = float(sys.argv[1])
warnings.simplefilter("always")
@corrcusum.register_method("first")
class First:
    def __init__(self, n, p): pass
    def update(self, batch): return SCALE * batch[0, 0]
config = dict(source="vectors", p=2, change={"j": 1}, detectors={"method": "first"}, mfa=5, paths=9)
corrcusum.sweep(config, out="out", jobs=1)
"""
    write("script.py", [script])
    said = [
        subprocess.run(
            [sys.executable, "script.py", scale], capture_output=True, text=True, check=True
        )
        for scale in "112"
    ]
    assert ["resuming" in run.stderr for run in said] == [False, True, False]


def test_the_python_functions_give_what_the_commands_write(cli):
    points = corrcusum.sweep(Path("small.yaml"), jobs=1)
    assert not Path("outputs").exists()
    cli("sweep", "small.yaml", "--out=command")
    assert corrcusum.sweep("small.yaml", out="python") == points
    assert results("python") == results("command")
    assert Path("python/small.png").exists()
    table = pd.read_csv("command/results.csv")
    assert list(points[0]) == list(table)
    assert points[0]["wadd"] == pytest.approx(table.wadd[0])

    config = {"p": np.int64(5), "ar": 0.3, "segments": ({"batches": 7}, {"batches": 2, "df": 6})}
    write("rows.yaml", [json.dumps(config, default=int)])
    cli("simulate", "rows.yaml", "-o", "rows.npy")
    np.testing.assert_array_equal(corrcusum.simulate(config), np.load("rows.npy"))
    with pytest.raises(corrcusum.InputError, match="pahts: unknown key"):
        corrcusum.sweep({"change": {"j": 2}, "pahts": 5})


def test_a_method_runs_on_real_data_as_it_does_on_a_config(cli):
    cli("simulate", "stream.yaml", "--plugin=mine.py", "-o", "rows.csv")
    flags = "--plugin=mine.py", "--method=mine", "--threshold=0.75"
    on_data = events(cli("detect", "rows.csv", *flags, "--json", "--out=out"), "alarm")
    on_config = events(cli("detect", "stream.yaml", *flags, "--json"), "alarm")
    rows = [alarm["row"] for alarm in on_config if alarm["detector"] == "mine"]
    assert [alarm["row"] for alarm in on_data] == rows != []
    assert json.loads(Path("out/run.json").read_text())["config"]["plugin"]["name"] == "mine"
    assert "Alarm at row" in cli("detect", "rows.csv", *flags).stdout
    assert "cannot go with" in cli("detect", "rows.csv", *flags, "--state=s", status=2).stderr
    assert "and --threshold" in cli("detect", "rows.csv", *flags[:2], status=2).stderr


def test_a_method_that_cannot_be_sent_says_so_and_runs_in_one_process(cli):
    write("bad.py", ["import threading\nLOCK = threading.Lock()\n"])
    with Path("bad.py").open("a") as file:
        file.write(METHOD.format("batch[0, 0] + LOCK.locked()"))
    sweep = "sweep", "small.yaml", "--plugin=bad.py", "--set", USES[METHOD]
    assert "use --jobs 1" in cli(*sweep, "--jobs=2", status=2).stderr
    cli(*sweep, "--jobs=1")
