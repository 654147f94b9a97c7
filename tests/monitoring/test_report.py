"""report.html."""

import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.changes import common
from tests.browser import opened
from tests.conftest import csv_lines, write

AWKWARD = "<script>alert(1)</script>"


@pytest.fixture
def page(cli):
    cli("example")
    text = Path("example.csv").read_text().replace("flow", AWKWARD).replace("bearing_temp", "温度")
    assert "drawn as boxes" in cli("monitor", write("a.csv", [text]), "--out=out").stderr
    return Path("out/report.html")


@pytest.mark.slow
def test_it_is_escaped_and_redrawn_from_the_folder_alone(page, cli):
    html = page.read_text("utf-8")
    assert "<script" not in html
    assert re.search(r"温度 is [\d.]+ above the [\d.]+ expected from", html)
    assert (html.count("status ended"), html.count("status unresolved")) == (4, 2)
    assert 'class="band"' in html and ">2024-05-15<" in html
    assert "One false alarm in 10,000 rows, or 69 days" in html
    page.unlink(), Path("a.csv").unlink()
    cli("plot", "out")
    assert page.read_text("utf-8") == html


@pytest.mark.slow
def test_with_many_alarms_it_shows_the_strongest_and_counts_the_rest(rng, cli, monkeypatch):
    monkeypatch.setattr("corrcusum.monitoring.report.page._LISTED", 30)
    x = common(rng, 14_000, 4)
    x[1000::130, 0] += 100 * np.arange(1, 101)
    cli("monitor", write("a.csv", csv_lines(x, dated=False)), "--out=out")
    html = Path("out/report.html").read_text("utf-8")
    assert html.count("<section") == 25
    assert re.search(r"Another \d+ weaker ones", html)
    assert len(html) < 2e6
    assert set(re.findall(r'href="#([^"]+)"', html)) <= set(re.findall(r' id="([^"]+)"', html))


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 375])
def test_in_a_browser(page, width):
    with opened(page, width) as tab:
        assert re.search(f"{re.escape(AWKWARD)} .* motor_current", tab.inner_text("body"))
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        marks = tab.locator("a.mark").all()
        assert len(marks) == 3
        for mark in marks:
            mark.click()
            assert -1 <= tab.locator("section:target").bounding_box()["y"] < 300
