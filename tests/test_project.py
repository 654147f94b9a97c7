"""The docs, the help and the direction of imports."""

import ast
import graphlib
import re
import subprocess
import sys

import pytest

import corrcusum
from corrcusum.cli import main
from corrcusum.experiments.config import parts, schema
from tests.conftest import ROOT
from tests.readme_examples import README, run_examples

PACKAGE = ROOT / "corrcusum"
ARCHITECTURE = (ROOT / "docs/architecture.md").read_text("utf-8")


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


def documented_tree():
    """Each subject with its folders, from the top of the page's table down."""
    lines = re.findall(r"^\| \*\*`(\w+)/`\*\* \|(.*)$", ARCHITECTURE, re.M)
    return {subject: re.findall(r"`(\w+)/`", rest) for subject, rest in lines}


def imported(path):
    """Return the package's modules that a file imports, also those that it names in a string."""
    modules = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            modules |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Constant) and is_a_module(node.value):
            modules.add(f"corrcusum.{node.value.removeprefix('corrcusum.')}")
    return {(*name.split(".")[1:], "") for name in modules if name.startswith("corrcusum.")}


def is_a_module(text):
    if not (isinstance(text, str) and re.fullmatch(r"\w+(\.\w+)+", text)):
        return False
    place = PACKAGE.joinpath(*text.removeprefix("corrcusum.").split("."))
    return place.with_suffix(".py").exists() or place.is_dir()


def test_an_import_by_a_string_is_seen():
    assert ("auto", "method", "") in imported(PACKAGE / "engine/registry/built_in.py")


def test_no_two_modules_import_each_other():
    graph = {}
    for path in PACKAGE.glob("*/**/*.py"):
        own = path.relative_to(PACKAGE).with_suffix("").parts
        graph[own] = {module[:length] for module in imported(path) for length in range(2, 6)}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(graph)


def test_the_architecture_page_shows_the_tree_as_it_is():
    def folders(place):
        return {path.parent.name for path in place.glob("*/__init__.py")}

    tree = {subject: folders(PACKAGE / subject) for subject in folders(PACKAGE)}
    assert {subject: set(own) for subject, own in documented_tree().items()} == tree
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}
    files = [path.as_posix() for path in ROOT.glob("[ct]*/**/*.py")]
    named = set(re.findall(r"`([a-z_/0-9]+\.py)`", ARCHITECTURE))
    assert len(named) > 30
    assert [name for name in named if not any(x.endswith(f"/{name}") for x in files)] == []


def test_imports_point_one_way():
    """In `auto/` and `paper/` the folders are in order too."""
    tree, upward = documented_tree(), set()
    for path in PACKAGE.glob("*/**/*.py"):
        subject, folder = path.relative_to(PACKAGE).parts[:2]
        above, own = list(tree)[: list(tree).index(subject)], tree[subject]
        is_ordered = subject in ("auto", "paper") and folder in own
        later = own[own.index(folder) + 1 :] if is_ordered else []
        upward |= {
            (path.name, module)
            for module in imported(path)
            if module[0] in above or (module[0] == subject and module[1] in later)
        }
    assert not upward


@pytest.mark.parametrize("name", ["monitor", "detect", "fit-j"])
def test_the_help_has_every_option_under_a_heading(cli, name):
    text = cli(name, "--help").stdout
    flags = [flag for option in main.commands[name].params for flag in option.opts if "--" in flag]
    assert [flag for flag in flags if not re.search(f"^  {flag}[ \n]", text, re.M)] == []
    assert text.index("--out DIR") < text.index("--delimiter") < text.index("--batch-size N")
