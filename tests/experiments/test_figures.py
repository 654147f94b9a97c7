"""`plot`: styles, widths, formats, several sweeps, and the LaTeX table."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from corrcusum import sweep
from tests.conftest import FIXTURES, ROOT, need_latex, write

SHIPPED = sorted(path.stem for path in (ROOT / "configs").glob("*.yaml"))
ODD_LABEL = r"_a_b 5% & $x$ \alpha #{~}"
SMALL = {"name": "a", "change": {"j": 2}, "mfa": [20, 50], "paths": 30}
ON_ROWS = {"source": "vectors", "p": 12, "mfa": 10, "change": {"structure": "blocks", "rho": 0.7}}


@pytest.fixture
def drawn(monkeypatch, cli):
    """The figures that are saved."""
    figures = []
    save = Figure.savefig

    def recording(figure, *arguments, **keywords):
        save(figure, *arguments, **keywords)
        if figure not in figures:
            figures.append(figure)

    monkeypatch.setattr(Figure, "savefig", recording)
    return figures


def run(out="a", **config):
    return sweep(SMALL | config, out=out, jobs=1)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.slow
@pytest.mark.parametrize("name", SHIPPED)
def test_every_shipped_folder_is_redrawn_for_one_column_with_nothing_cut_off(cli, drawn, name):
    cli(
        "plot", ROOT / "outputs" / name, "--style=print", "--width=3.3", "--format=png", "--out=out"
    )
    pictures = list(Path("out").glob("*.png"))
    assert len(pictures) == len(drawn) > 0
    for picture in map(imread, pictures):
        assert picture.shape[1] == 990  # at 300 dots an inch
        edges = picture[0], picture[-1], picture[:, 0], picture[:, -1]
        assert all(edge.min() == 1 for edge in edges)
    for figure in drawn:
        assert not figure.get_suptitle()
        assert not any(ax.get_title() for ax in figure.axes)
        lowest_panel = min(ax.get_position().y0 for ax in figure.axes) * figure.bbox.height
        assert figure.legends[0].get_window_extent().y1 < lowest_panel


@pytest.mark.parametrize("folder", ["v1/sweep", "v1/schedule", "v1/histograms", "v4/monitor"])
def test_released_folders_are_drawn_for_print(cli, folder):
    cli("plot", FIXTURES / folder, "--style=print", "--width=3.3", "--format=svg", "--out=out")
    assert 'width="237.6pt"' in next(Path("out").glob("*.svg")).read_text("utf-8")


def test_a_pdf_has_the_width_that_was_asked_for_and_truetype_fonts(cli):
    run()
    write("tight.mplstyle", ["savefig.bbox: tight\n"])
    for style in "screen", "print", "tight.mplstyle":
        cli("plot", "a", "--style", style, "--width=4.25", "--format=pdf")
        content = Path("a/a.pdf").read_bytes()
        assert b"/MediaBox [ 0 0 306 " in content
        assert b"/FontFile2" in content
        assert b"/Type3" not in content


def test_a_style_file_and_the_axes_of_a_config_are_obeyed(cli, drawn):
    run(axes={"y_scale": "log", "y_limits": [2, 80], "x_limits": [None, 5]})
    lines = ["axes.prop_cycle: cycler(color=['teal'])", "lines.linewidth: 4", "font.size: 15"]
    write("mine.mplstyle", ["\n".join([*lines, "figure.figsize: 6, 4"])])
    cli("plot", "a", "--style=mine.mplstyle")
    (ax,) = drawn[-1].axes
    assert (ax.lines[0].get_color(), ax.lines[0].get_linewidth()) == ("teal", 4)
    assert (ax.xaxis.label.get_size(), drawn[-1].get_figwidth()) == (15, 6)
    assert (ax.get_yscale(), ax.get_ylim(), ax.get_xlim()[1]) == ("log", (2, 80), 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "style", "message"),
    [
        ("--style=prnt", "", "did you mean 'print'"),
        ("--style=s", "font.size: large-ish", "s: this is no good style file: Bad value"),
        ("--style=s", "font.szie: 8", "Bad key font.szie"),
        ("--style=s", "just words", "Missing colon"),
        ("--style=s", "savefig.dpi: 1e9", "cannot be drawn in this style"),
        ("--width=0", "", "--width is in inches"),
        ("--width=nan", "", "--width is in inches"),
        ("--format=png,doc", "", "not 'doc'"),
    ],
)
def test_a_bad_option_is_refused_and_the_old_figures_stay(cli, flag, style, message):
    run()
    before = {path: path.read_bytes() for path in Path("a").rglob("*") if path.is_file()}
    write("s", [style])
    assert message in cli("plot", "a", flag, status=2).stderr
    assert {path: path.read_bytes() for path in Path("a").rglob("*") if path.is_file()} == before


def test_several_sweeps_share_a_panel_and_their_labels_say_how_they_differ(cli, drawn):
    run("a"), run("b", change={"j": 4})
    assert "give --out" in cli("plot", "a", "b", status=2).stderr
    cli("plot", "a", "b", "--out=both")
    assert len(drawn[-1].axes) == 1
    assert legend(drawn[-1]) == [
        r"a: robust ($\bar{J}$ = 2); $J$ = 2",
        r"b: robust ($\bar{J}$ = 2); $J$ = 4",
    ]
    assert Path("both/results.tex").read_text().count(r"\pm") == 4
    assert "no sweep" in cli("plot", "a", FIXTURES / "v1/schedule", "--out=x", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("figure", "grid", "values", "heading"),
    [
        ("t_df", {"t_df": [3, 8]}, [3, 8], "t rows;"),
        ("ar", {"ar": [0, 0.4]}, [0, 0.4], "with AR(1) memory;"),
        ("size", {"change": ON_ROWS["change"] | {"size": [2, 6]}}, [2, 6], r"blocks, $\rho$ = 0.7"),
        ("change_at", {"change_at": [1, 3]}, [1, 3], "blocks of 5"),
        (
            "before.rho",
            {"before": {"structure": "pair", "rho": [0.1, 0.3]}},
            [0.1, 0.3],
            "from one",
        ),
        ("n", {"n": [6, 12]}, [6, 12], "$p$ = 12"),
    ],
)
def test_any_number_of_the_data_goes_on_the_x_axis(drawn, figure, grid, values, heading):
    found = run(**ON_ROWS | grid, figure=figure)
    (ax,) = drawn[0].axes
    x, y = ax.containers[0].lines[0].get_xydata().T
    assert x.tolist() == values
    assert y == pytest.approx([point["wadd_rows" if figure == "n" else "wadd"] for point in found])
    assert ("(rows)" in ax.get_ylabel()) == (figure == "n")
    assert heading in drawn[0].get_suptitle().replace("\n", " ")


@pytest.mark.parametrize(("j0", "change"), [(1, 1), (3, 21)])
def test_the_summary_and_the_figure_agree_on_the_change_point(cli, drawn, j0, change):
    segments = "[{batches: 20, j: 3}, {batches: 20, j: 9}]"
    write("a.yaml", [f"source: model\nsegments: {segments}\ndetectors: {{j0: {j0}, j_bar: 6}}"])
    cli("detect", "a.yaml")
    assert pd.read_csv("outputs/a/summary.csv").change_batch[0] == change
    (marked,) = [line for line in drawn[0].axes[0].lines if line.get_linestyle() == ":"]
    assert np.ceil(marked.get_xdata()[0]) == change


def test_a_label_stays_text_in_a_figure(cli, drawn):
    run(detectors={"label": ODD_LABEL})
    (text,) = legend(drawn[0])
    assert text.strip() == ODD_LABEL.replace("$", r"\$") + r" ($\bar{J}$ = 2)"


def test_latex_compiles_a_page_with_the_table_and_a_figure(cli):
    need_latex("pdflatex", "pdftotext")
    run(detectors=[{"label": ODD_LABEL}, {"label": "[b]", "j_bar": 9}], max_batches=60)
    cli("plot", "a", "--style=print", "--format=pdf")
    body = r"\includegraphics{a/a.pdf}\par\input{a/results.tex}"
    start = r"\documentclass{article}\usepackage{graphicx}\begin{document}"
    write("page.tex", [start, body, r"\end{document}"])
    subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], check=True, capture_output=True)
    text = subprocess.check_output(["pdftotext", "page.pdf", "-"], text=True)
    assert len(re.findall(r"5% & \$x\$ \\alpha #\{", text)) == 2  # in the figure, and in the table


def test_a_detector_with_measured_means_is_one_series(drawn):
    run(change={"j": [2, 3, 4]}, detectors={"method": "nonparametric"}, mfa=20, figure="j")
    assert legend(drawn[0]) == ["nonparametric, measured means"]
