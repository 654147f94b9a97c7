"""Check that the working tree does exactly what an earlier commit did, on real recordings.

python -m benchmarks.unchanged COMMIT FOLDER [--every N] [--only TEXT] [--ignore PATTERN]

Use it after a change that should alter nothing. FOLDER is as for `benchmarks.recordings`. Each
recording goes through a detector in three parts, with a save and a load between them. The
alarms, their explanations, the warnings and every value in the state files are compared.
"""

import argparse
import hashlib
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import warnings
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
ROWS_ONE_AT_A_TIME = 30
# Every recording is run as `monitor` runs it, and each also in one of these other ways.
VARIANTS = {
    "marked": {"method": "auto", "adapt": True, "mfa": 100},
    "own baseline": {"method": "auto", "adapt": True, "baseline_rows": 300},
    "frozen": {"method": "auto"},
    "no baseline": {"method": "auto", "adapt": True},
    "robust": {"method": "robust"},
    "pairs": {"method": "pairs", "adapt": True},
    "adaptive": {"method": "adaptive", "adapt": True, "baseline_rows": 300},
}
MONITOR = {"method": "auto", "adapt": True}


def fingerprint(array):
    if array.dtype.kind == "f":
        array = np.where(np.isnan(array), np.nan, array + 0)  # one zero and one NaN
    return f"{array.dtype} {array.shape} {hashlib.sha1(array.tobytes()).hexdigest()[:12]}"


def state_values(path):
    """Return every value in a state file by its path, with each array as its hash."""
    values = {}

    def visit(node, place):
        if isinstance(node, dict) and node.keys() == {"npy"}:
            values[place] = fingerprint(np.load(io.BytesIO(archive.read(node["npy"]))))
        elif isinstance(node, dict):
            for key, child in node.items():
                visit(child, f"{place}.{key}")
        elif isinstance(node, list) and any(isinstance(child, dict) for child in node):
            for index, child in enumerate(node):
                visit(child, f"{place}[{index}]")
        else:
            values[place] = json.dumps(node)

    with zipfile.ZipFile(path) as archive:
        visit(json.loads(archive.read("corrcusum.json")), "")
    return values


def drive(recording, variant, state):
    """Yield a name and a value for all that can be seen of one run."""
    from corrcusum import Baseline, Detector

    settings = dict(VARIANTS.get(variant, MONITOR))
    rows = recording["test"].astype(float)
    if variant in ("own baseline", "no baseline", "adaptive"):
        rows = np.vstack([recording["train"][-1000:], rows])
    else:
        settings["baseline"] = Baseline.fit(recording["train"].astype(float))
    detector = Detector(**settings)
    if variant == "marked":
        verdicts = ["normal", "fault", "ignore"]
        for index, (first, last) in enumerate(recording["events"].tolist()):
            detector.mark(first + 1, last + 1, verdicts[index % len(verdicts)])
    for number, part in enumerate(np.array_split(rows, 3)):
        alarms = [alarm for row in part[:ROWS_ONE_AT_A_TIME] for alarm in detector.update(row)]
        alarms += detector.update(part[ROWS_ONE_AT_A_TIME:])
        yield f"part {number} alarm rows", [alarm.row for alarm in alarms]
        for alarm in alarms:
            yield f"alarm {alarm.row}", repr(alarm.to_dict())
            yield f"explained {alarm.row}", repr(detector.explain(alarm).to_dict())
        detector.save(state)
        for place, value in state_values(state).items():
            yield f"part {number} state{place}", value
        detector = Detector.load(state)


def observe(path, variant):
    from corrcusum import InputError

    seen = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            for name, value in drive(np.load(path), variant, Path(folder) / "state"):
                seen[name] = value
        except InputError as error:
            seen["error"] = str(error)
    seen["warnings"] = [str(warning.message) for warning in caught]
    return seen


def record(folder, every, only, out):
    """Observe the corrcusum that is first on the import path, in the runs that `out` lacks."""
    parts = "labelled", "machines", "more"
    paths = [path for part in parts for path in sorted((folder / part).glob("*.npz"))]
    runs = {}
    for index, path in enumerate(paths):
        for variant in ("monitor", list(VARIANTS)[index % len(VARIANTS)]):
            name = f"{path.stem}, {variant}"
            if index % every == 0 and only in name:
                runs[name] = (path, variant)
    results = json.loads(out.read_text()) if out.exists() else {}
    missing = [name for name in runs if name not in results]
    with ProcessPoolExecutor() as pool:
        jobs = {name: pool.submit(observe, *runs[name]) for name in missing}
        results |= {name: job.result() for name, job in jobs.items()}
    out.write_text(json.dumps(results))


def record_with(source, arguments, out):
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", __file__, *arguments, "--record", str(out)]
    subprocess.run(command, env=environment, check=True)
    return json.loads(out.read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth recording")
    parser.add_argument("--only", default="", help="take only the runs with this in their name")
    parser.add_argument("--ignore", help="a pattern for the values that are meant to differ")
    parser.add_argument("--record", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.record:
        record(options.folder, options.every, options.only, options.record)
        return

    commit = subprocess.check_output(["git", "rev-parse", options.commit], cwd=ROOT, text=True)
    earlier_tree = ROOT / ".venv" / "unchanged" / commit.strip()
    if not earlier_tree.exists():
        earlier_tree.mkdir(parents=True)
        source = subprocess.check_output(["git", "archive", commit.strip(), "corrcusum"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=source, cwd=earlier_tree, check=True)
    before = record_with(earlier_tree, sys.argv[1:], earlier_tree / "seen.json")
    with tempfile.TemporaryDirectory() as folder:
        now = record_with(ROOT, sys.argv[1:], Path(folder) / "seen.json")

    if options.ignore:
        for seen in [*before.values(), *now.values()]:
            for name in [name for name in seen if re.search(options.ignore, name)]:
                del seen[name]
    changed = [run for run in now if now[run] != before[run]]
    for run in changed:
        names = [
            name for name in before[run] | now[run] if before[run].get(name) != now[run].get(name)
        ]
        print(f"{run}: {len(names)} differ, of which the first is {names[0]}")
        print(f"  before: {str(before[run].get(names[0]))[:300]}")
        print(f"  now:    {str(now[run].get(names[0]))[:300]}")
    print(f"{len(now) - len(changed)} of {len(now)} runs are unchanged")
    sys.exit(1 if changed else 0)


if __name__ == "__main__":
    main()
