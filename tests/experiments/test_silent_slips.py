"""Configs that could give a wrong number with no word, and covariance files as people save them."""

import csv
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import corrcusum
from corrcusum import InputError
from corrcusum.engine.registry.plugins import importing
from corrcusum.experiments.simulation.matrices import from_file
from tests.conftest import need_latex, table, write

SMALL = "source: vectors\np: 6\npaths: 20\nmfa: 20\n"
PAIR = "change: {structure: pair, rho: 0.9}\n"


def sweep(cli, text, *flags, status=0):
    write("a.yaml", [text])
    return cli("sweep", "a.yaml", "--jobs=1", "--out=out", *flags, status=status)


def test_two_detectors_with_one_label_both_run(cli):
    sweep(cli, SMALL + PAIR + "detectors: {method: [pairs, auto], label: ours}")
    assert [line["detector"] for line in table("out/results.csv")] == ["ours: pairs", "ours: auto"]


def test_numbers_are_in_base_ten(cli):
    assert "n: should be a valid integer" in sweep(cli, SMALL + PAIR + "n: 10:20", status=2).stderr
    sweep(cli, SMALL + PAIR + "n: [010, 09]", "--set=paths=030")
    assert [(x["n"], x["wadd_paths"]) for x in table("out/results.csv")] == [
        ("10", "30"),
        ("9", "30"),
    ]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ("change: {structure: pair, rho: 0.9, count: 2}", "count"),
        ("change: {structure: hub, rho: 0.9, count: 2}", "count"),
        ("change: {structure: dense, rho: 0.9, size: 3}", "size"),
        ("change: {segments: [{batches: 2}, {structure: pair, rho: 0.9, batches: 9}]}", "batches"),
        (PAIR + "threshold: 2", "mfa"),
    ],
)
def test_a_key_that_makes_no_difference_is_spoken_of(cli, keys, key):
    assert f"a.yaml: {key} is ignored" in sweep(cli, SMALL + keys).stderr
    assert not table("out/results.csv")[0]["count"]


def test_a_delay_that_rests_on_few_paths_is_told_with_their_count(cli):
    result = sweep(cli, "change: {j: 2}\nchange_at: 201\nmfa: 50\npaths: 400")
    (line,) = table("out/results.csv")
    assert f"as few as {line['wadd_paths']} of 400" in result.stderr
    assert "wadd_paths" in result.stdout


def test_a_flag_gets_the_nearest_mfas_and_a_negative_statistic_its_peak(cli):
    with importing([]):

        @corrcusum.register_method("flag")
        class Flag:
            def __init__(self, n, p): ...

            def update(self, batch):
                return float(batch[:, 0] @ batch[:, 1] > 6) - 5

        segments = "segments: [{batches: 50}, {batches: 20, structure: pair, rho: 0.95}]"
        write(
            "a.yaml", [f"p: 4\n{segments}\ndetectors: {{method: flag}}\nnull_paths: 10\nmfa: 200"]
        )
        warned = cli("detect", "a.yaml", "--jobs=1", "--out=out").stderr
    assert "nearest that can be had are" in warned
    assert "may never alarm" in warned
    assert float(table("out/summary.csv")[0]["peak"]) == -4


def test_any_label_compiles(cli):
    need_latex("pdflatex")
    sweep(cli, SMALL + PAIR + "detectors: {label: 'ρ ≥ 0.5, Σ², naïve µ, расход 流量 «ą» 🙂'}")
    write("a.tex", [r"\documentclass{article}\begin{document}\input{out/results}\end{document}"])
    subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"],
        check=True,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert r"$\rho$ $\geq$ 0.5" in Path("out/results.tex").read_text("utf-8")


def test_a_singular_covariance_in_mixed_units_keeps_its_correlations(cli, rng):
    volts = rng.standard_normal((500, 10))
    volts -= volts.mean(axis=1, keepdims=True)
    rows = np.hstack([1e-13 * rng.standard_normal((500, 10)), 1e-5 * volts, 1e-5 * volts[:, :3]])
    np.save("units.npy", np.cov(rows.T))
    root = from_file(Path("units.npy"), 23).root
    root = root / np.linalg.norm(root, axis=0)
    assert root.T @ root == pytest.approx(np.corrcoef(rows.T), abs=1e-9)


def named(frame, name):
    return frame.rename(index={"v2": name}, columns={"v2": name})


SAVED = {
    "comma.csv": lambda frame, path: named(frame, "Acme, Inc.").to_csv(path),
    "hash.csv": lambda frame, path: named(frame, "#2 pump").to_csv(path),
    "windows.csv": lambda frame, path: named(frame, "Température").to_csv(path, encoding="cp1252"),
    "r.csv": lambda frame, path: frame.to_csv(
        path, index_label=False, quoting=csv.QUOTE_NONNUMERIC
    ),
    "quoted.csv": lambda frame, path: frame.to_csv(path, quoting=csv.QUOTE_ALL),
    "semicolon.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "tabs.tsv": lambda frame, path: frame.to_csv(path, sep="\t", encoding="utf-16"),
    "savetxt.txt": lambda frame, path: np.savetxt(path, frame, header="from 300 rows"),
    "lower.csv": lambda frame, path: frame.where(np.tri(6, dtype=bool)).to_csv(path),
    "upper.csv": lambda frame, path: frame.where(np.tri(6, dtype=bool).T).to_csv(path, index=False),
    "shuffled.csv": lambda frame, path: frame.iloc[:, [2, 0, 1, 5, 4, 3]].to_csv(path),
    "mirrored.csv": lambda frame, path: frame.reset_index().iloc[:, ::-1].to_csv(path, index=False),
    "numbered.csv": lambda frame, path: pd.DataFrame(frame.to_numpy()).to_csv(path),
    "numbers_above.csv": lambda frame, path: frame.set_axis(range(1, 7), axis=1).to_csv(
        path, index=False
    ),
    "titled.csv": lambda frame, path: write(
        path, ["Rows,300\n\n", frame.to_csv(), "\nSource: us\n"]
    ),
    "packed.csv.gz": lambda frame, path: frame.to_csv(path),
    "book.xlsx": lambda frame, path: frame.to_excel(path),
    "table.parquet": lambda frame, path: frame.to_parquet(path),
    "shuffled.parquet": lambda frame, path: frame.iloc[:, [2, 0, 1, 5, 4, 3]].to_parquet(path),
    "matlab.mat": lambda frame, path: savemat(path, {"sigma": frame.to_numpy()}),
    "arrays.npz": lambda frame, path: np.savez(path, frame.to_numpy()),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_covariance_is_read_however_it_was_saved(cli, rng, name):
    names = [f"v{k}" for k in range(6)]
    matrix = np.cov(rng.standard_normal((6, 300)) + rng.standard_normal(300))
    SAVED[name](pd.DataFrame(matrix, names, names), name)
    assert from_file(Path(name), 6).matrix == pytest.approx(matrix, rel=1e-12)
    with pytest.raises(InputError, match=r"shape \(6, 6\), and p is 5"):
        from_file(Path(name), 5)


@pytest.mark.parametrize("digits", ["%.5g", "%.3f", "%.2f"])
def test_rounding_explains_a_small_negative_eigenvalue_and_no_larger_one(cli, rng, digits):
    singular = np.corrcoef(rng.standard_normal((8, 5)))
    np.savetxt("a.csv", singular, delimiter=",", fmt=digits)
    matrix = from_file(Path("a.csv"), 8).matrix
    assert matrix == pytest.approx(singular, abs=0.015)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9
    np.savetxt("a.csv", 1.1 * singular - 0.1 * np.eye(8), delimiter=",", fmt=digits)
    with pytest.raises(InputError, match=r"negative eigenvalue, of -0\.1"):
        from_file(Path("a.csv"), 8)
