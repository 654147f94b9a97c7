"""The docs, the help and the direction of imports."""

import re
import subprocess
import sys

import pytest

import corrcusum
from corrcusum.cli import main
from corrcusum.config import parts, schema
from tests.conftest import ROOT
from tests.readme_examples import README, run_examples

# A module may import only from those before it.
LAYERS = """errors notes arrays durations names limits storage theory correlation method_names
settings baseline conditioning model evidence methods explanation engine reading api simulation
config results figures report experiments monitoring fleet cli __main__ __init__""".split()  # noqa: SIM905


def test_readme_examples_run_and_print_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BROWSER", "true")
    printed = "".join(run_examples())
    shown = re.findall(r"```text\n(.*?)```", README.read_text("utf-8"), re.DOTALL)
    assert shown
    assert all(text in printed for text in shown)


@pytest.mark.parametrize("name", main.commands)
def test_each_command_has_an_example_and_its_options_are_documented(cli, name):
    assert f"  corrcusum {name} " in cli(name, "--help").stdout
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    flags = [flag for option in main.commands[name].params for flag in option.opts if "--" in flag]
    assert [flag for flag in flags if not re.search(f"`{flag}[` ]", reference)] == []


def test_config_keys_and_public_names_are_documented():
    sections = [*schema.SCHEMAS.values(), schema.Run, parts.Segment, parts.Detectors]
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    assert [key for s in sections for key in s.model_fields if f"`{key}`" not in reference] == []
    api = (ROOT / "docs/python-api.md").read_text("utf-8")
    assert all(getattr(corrcusum, name) and f"`{name}" in api for name in corrcusum.__all__)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "corrcusum", "--help"]
    imports = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    assert "click" in imports
    assert not re.search("scipy|matplotlib|numpy", imports)


def test_imports_point_one_way():
    upward = set()
    for path in (ROOT / "corrcusum").rglob("*.py"):
        own = path.relative_to(ROOT / "corrcusum").parts[0].removesuffix(".py")
        text = path.read_text("utf-8")
        used = re.findall(r"from corrcusum\.(\w+)", text)
        used += re.findall(r"\w+", " ".join(re.findall(r"^from corrcusum import (.*)", text, re.M)))
        upward |= {(own, x) for x in set(used) & set(LAYERS) if LAYERS.index(x) > LAYERS.index(own)}
    assert not upward
