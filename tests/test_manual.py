"""The guides' commands run and print what they show, and the manual's links lead somewhere."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import corrcusum
from corrcusum.core import results
from corrcusum.engine.state import schema
from corrcusum.experiments.config import schema as config_schema
from corrcusum.monitoring.fleet import store
from tests.conftest import ROOT
from tests.readme_examples import README, blocks, run_examples

DOCS = ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
GUIDES = ["paper", "correlation", "your-data", "unattended", "telling", "fleets"]
# The examples of these are run by test_project.py, by test_plugins.py, and as doctests.
TESTED_ELSEWHERE = ["README", "your-experiment", "python-api"]
NEEDS_A_CLUSTER = ["performance"]


@pytest.mark.slow
@pytest.mark.parametrize("name", GUIDES)
def test_a_guide_runs_and_each_command_prints_what_is_shown_below_it(cli, name):
    page = DOCS / f"{name}.md"
    printed = run_examples(page)
    assert printed
    place = 0
    for language, shown, _ in blocks(page):
        if language == "text":
            later = [k for k in range(place, len(printed)) if shown in printed[k]]
            assert later, shown
            place = later[0] + 1


def test_no_page_has_examples_that_are_not_run():
    with_examples = {
        page.stem for page in PAGES for language, *_ in blocks(page) if language in ("sh", "python")
    }
    assert with_examples == {*GUIDES, *TESTED_ELSEWHERE, *NEEDS_A_CLUSTER}


@pytest.mark.measured
def test_make_figures_draws_every_shipped_figure(cli):
    shutil.copy(ROOT / "Makefile", ".")
    shutil.copytree(ROOT / "configs", "configs")
    this_environment = f"BIN={Path(sys.executable).parent}", "READY="
    subprocess.run(["make", "figures", *this_environment], check=True, capture_output=True)
    shipped = {path.relative_to(ROOT) for path in ROOT.glob("outputs/*/*.png")}
    shipped.remove(Path("outputs/comparison/comparison.png"))  # which has a target of its own
    assert set(Path().glob("outputs/*/*.png")) == shipped


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")([^)"\s]+)', page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_reference_names_the_versions_that_this_release_writes():
    reference = (DOCS / "reference.md").read_text("utf-8")
    written = {
        "Config": config_schema.FORMAT_VERSION,
        "Results folder": results.FORMAT_VERSION,
        "Baseline": schema.BASELINE_VERSION,
        "State file": schema.STATE_VERSION,
        "State file of a fleet": store.FORMAT_VERSION,
    }
    assert all(f"| {name} | {version} |" in reference for name, version in written.items())
    assert f"release {corrcusum.__version__} writes" in reference
