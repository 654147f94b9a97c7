"""results.tex: the points of one or more sweeps as a LaTeX tabular, which needs no package."""

import math
from collections.abc import Sequence

from corrcusum.core.folders import TABLE_MARK
from corrcusum.core.results import number
from corrcusum.experiments.figures.points import Point, Sweep, are_in_rows, arrange
from corrcusum.experiments.figures.text import for_latex

FILE = "results.tex"
_LONGEST_LINE = 70  # characters; a longer heading is set as a paragraph
_LONGEST_LABEL = 40


def results_table(sweeps: Sequence[Sweep]) -> str:
    arrangement = arrange(sweeps)
    panels = arrangement.panels
    points = [point for sweep in sweeps for point in sweep.points]
    x_names = dict.fromkeys(point.x_column.rpartition(".")[2] for point in points if point.x_column)
    in_rows = are_in_rows(sweeps)
    times = ["MFA (rows)", "Delay (rows)"] if in_rows else ["MFA", "Delay"]
    header = ["", *([" or ".join(x_names)] if x_names else []), "Threshold", *times]
    unit = "rows" if in_rows else "batches"
    has_long_labels = any(
        len(label) > _LONGEST_LABEL for panel in panels.values() for label in panel
    )
    first_column = r"p{0.36\linewidth}" if has_long_labels else "l"

    lines = [
        f"{TABLE_MARK} The MFA and the delay are in {unit}.",
        rf"\begin{{tabular}}{{{first_column}{'r' * (len(header) - 1)}}}",
        r"\hline",
        *_heading(arrangement.shared, len(header)),
        _line([for_latex(name) for name in header]),
    ]
    for caption, panel in panels.items():
        lines += [r"\hline", *_heading(caption, len(header))]
        for label, series in panel.items():
            for place, point in enumerate(series):
                lines.append(
                    _line([for_latex(label) if place == 0 else "", *_cells(point, in_rows)])
                )
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def with_error(mean: float, error: float) -> str:
    r"""Round an error to two digits, and its mean to the same place.

    >>> print(with_error(23.6712, 0.2149), with_error(10032.4, 141.2))
    $23.67 \pm 0.21$ $10032 \pm 141$
    """
    places = max(1 - math.floor(math.log10(error)), 0) if error > 0 else 0
    return rf"${mean:.{places}f} \pm {error:.{places}f}$"


def _cells(point: Point, in_rows: bool) -> list[str]:
    x = [f"${number(point.cells[point.x_column]):g}$"] if point.x_column else []
    threshold = f"${float(point.cells['threshold']):.4g}$"
    return [*x, threshold, _estimate(point, "mfa", in_rows), _estimate(point, "wadd", in_rows)]


def _estimate(point: Point, name: str, in_rows: bool) -> str:
    cells = point.cells
    if cells[name]:
        return with_error(point.value(name, in_rows), point.error(name, in_rows))
    return (
        rf"$\geq {math.floor(point.value(name, in_rows))}$" if cells[f"{name}_at_least"] else "--"
    )


def _heading(text: str, columns: int) -> list[str]:
    if not text:
        return []
    alignment = r"p{0.9\linewidth}" if len(text) > _LONGEST_LINE else "l"
    return [rf"\multicolumn{{{columns}}}{{{alignment}}}{{\emph{{{for_latex(text)}}}}} \\"]


def _line(cells: list[str]) -> str:
    # The braces keep a label that starts with [ or * from being read as part of the line's end.
    first, *rest = cells
    return " & ".join([f"{{{first}}}", *rest]) + r" \\"
