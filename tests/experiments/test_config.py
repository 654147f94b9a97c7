from pathlib import Path

import pytest

from corrcusum.experiments.config.bundled import bundled
from corrcusum.experiments.config.load import load_config
from tests.conftest import write

GOOD = "change: {j: 2}\n"
BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1},' * 9}]\n" for i in range(1, 12))
DEEP = "a0: &a0 [1]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}]\n" for i in range(1, 30))


@pytest.mark.parametrize("name", bundled())
def test_a_copy_of_a_bundled_config_is_the_same_config(cli, name):
    cli("config", name, "-o", f"{name}.yaml")
    commands = ["sweep", "detect", "fit-j"]
    assert load_config(f"{name}.yaml", commands) == load_config(name, commands)
    assert name in cli("config").stdout
    assert "exists" in cli("config", name, "-o", f"{name}.yaml", status=2).stderr


def test_numbers_aliases_and_overrides(cli):
    write("c.yaml", [GOOD, "paths: 1e4\nn: &ten 10\np: *ten\nthreshold: 2.5e0\nseed: 3\n"])
    config = load_config("c.yaml", ["sweep"], {"seed": 0, "mfa": 50, "j_bar": 4})
    assert (config.paths, config.p, config.seed) == (10_000, [10], 0)
    assert (config.mfa, config.threshold, config.detectors[0].j_bar) == ([50], None, [4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "pahts: 5", "line 2: pahts: unknown key (did you mean 'paths'?)"),
        (
            GOOD + "detectors:\n- jbar: 3",
            "line 3: detectors.jbar: unknown key (did you mean 'j_bar'",
        ),
        (GOOD + "n: [10, 3]", "line 2: n: should be greater than or equal to 5, not 3"),
        (GOOD + "mfa: []", "line 2: mfa: accepts one value or a list"),
        (GOOD + "paths: many", "paths: should be a valid integer"),
        (GOOD + "seed: yes", "seed: does not accept true or false"),
        (GOOD + "source: vector", "'vectors' or 'model', not 'vector' (did you mean 'vectors'?)"),
        (GOOD + "detectors: {method: pair}", "did you mean 'pairs'"),
        (GOOD + "detectors: {method: pairs}", "needs source: vectors"),
        (GOOD + "detectors: {colour: bleu}", "detectors.colour"),
        (GOOD + "name: ../up", "name: should be a plain file name"),
        (GOOD + "version: 2", "format version 2"),
        (GOOD + "command: detect", "this config is for detect"),
        (GOOD + "p: 1e9", "less than or equal to 2000000"),
        (GOOD + "n: 5\nn: 6", "line 3: 'n' is given twice"),
        ("paths: 5", "change: this key is required"),
        ("change: {rho: 0.5}", "rho goes with structure"),
        ("source: vectors\nchange: {structure: dense, rho: -0.5}", "rho must be above"),
        ("change: [", "line 1: not valid YAML"),
        ("change: !!python/object/apply:print []", "not valid YAML"),
        ("", "a config is a YAML mapping"),
        ("a: &a [*a]", "contains itself"),
        (BOMB, "with aliases expanded"),
        (DEEP, "levels of nesting"),
        ("a: " + "[" * 5000, "levels of nesting"),
        ("#" * 2_000_000, "bytes in a config"),
        (GOOD + f"n: {list(range(5, 500))}\np: {list(range(5, 500))}", "points in the grid"),
    ],
    ids=lambda value: value[-30:],
)
def test_errors_name_the_key_and_what_it_takes(cli, text, message):
    said = cli("sweep", write("c.yaml", [text]), status=2).stderr
    assert "c.yaml: " in said
    assert message in said
    assert not Path("outputs").exists()


def test_an_unknown_name_gets_a_suggestion(cli):
    assert "did you mean 'wadd'" in cli("sweep", "wad", status=2).stderr
