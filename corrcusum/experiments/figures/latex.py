"""results.tex: the delays of one or more sweeps as a LaTeX tabular, which needs no package.

The detectors are its lines, and the changes or the MFAs its columns. If those are too many for the
width of a page, they go on in further blocks below.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

from corrcusum.core.folders import TABLE_MARK
from corrcusum.core.results import number
from corrcusum.experiments.figures.points import (
    Point,
    Sweep,
    are_in_rows,
    detector_labels,
    sweep_names,
    target_of,
)
from corrcusum.experiments.figures.text import for_latex

FILE = "results.tex"
_MOST_COLUMNS = 5  # of delays, in a block
# Shares of the width of a line.
_COLUMN_WIDTH = 0.2  # the most for one of delays, and the least for that of the names
_MOST_NAMES_WIDTH = 0.44
_WIDTH = 0.93  # of them all, but for the gaps between them
_FAR = 1.25  # times the MFA that was asked for; a measured one that is further off is marked
_STANDARD_ERRORS = 3
_OF_TARGET = "target"

Column = tuple[tuple[str, str], ...]  # the phrases that describe it, each with its topic


def results_table(sweeps: Sequence[Sweep]) -> str:
    in_rows = are_in_rows(sweeps)
    columns = _columns(sweeps)
    blocks = -(-len(columns) // _MOST_COLUMNS)
    width = -(-len(columns) // blocks)
    shared = [pair for pair in next(iter(columns)) if all(pair in column for column in columns)]
    share = min((_WIDTH - _COLUMN_WIDTH) / width, _COLUMN_WIDTH)
    names_share = min(_WIDTH - width * share, _MOST_NAMES_WIDTH)
    whole = names_share + width * share

    unit = "rows" if in_rows else "batches"
    title = "; ".join([f"Mean delay in {unit}", *(phrase for _, phrase in shared if phrase)])
    lines = [
        f"{TABLE_MARK} The least in each column is in bold, but for an oracle's.",
        r"{\footnotesize\setlength{\tabcolsep}{0.005\linewidth}\renewcommand{\arraystretch}{1.15}%",
        rf"\begin{{tabular}}{{{_paragraph(names_share)}{_paragraph(share) * width}}}",
        r"\hline",
        _across(for_latex(title), width, whole),
    ]
    for first in range(0, len(columns), width):
        block = dict(list(columns.items())[first : first + width])
        lines += _block(block, shared, width, in_rows)
    lines.append(r"\hline")
    if any(_is_far(point) for sweep in sweeps for point in sweep.points):
        lines.append(
            _across(r"$^\dagger$ Its measured MFA is not the one asked for.", width, whole)
        )
    return "\n".join([*lines, r"\end{tabular}}", ""])


def with_error(mean: float, error: float, is_best: bool = False) -> str:
    r"""Round an error to one digit, or two if the first is 1, and its mean to the same place.

    >>> print(with_error(23.6712, 0.2149), with_error(10032.4, 141.2, is_best=True))
    $23.7 \pm 0.2$ $\mathbf{10{,}030} \pm 140$
    """
    places = -math.floor(math.log10(error / 2)) if error > 0 else 0
    text = _number(mean, places)
    value = rf"\mathbf{{{text}}}" if is_best else text
    return rf"${value} \pm {_number(error, places)}$"


def _number(value: float, places: int = 0) -> str:
    return f"{round(value, places):,.{max(places, 0)}f}".replace(",", "{,}")


def _columns(sweeps: Sequence[Sweep]) -> dict[Column, dict[str, Point]]:
    """Return each column's points, by the names of their detectors."""
    labels = detector_labels([point for sweep in sweeps for point in sweep.points])
    columns: dict[Column, dict[str, Point]] = defaultdict(dict)
    for sweep, name in zip(sweeps, sweep_names(sweeps)):
        for point in sweep.points:
            phrases = point.setting | {_OF_TARGET: target_of(point.cells, sweep.config)}
            if point.x_column:
                x_name = point.x_column.replace("before.", "before: ").rpartition(".")[2]
                x_name = {"j": "J"}.get(x_name, x_name)
                phrases = {
                    "change": phrases["change"],
                    "x": f"{x_name} = {number(point.cells[point.x_column]):,.10g}",
                } | phrases
            columns[tuple(phrases.items())][f"{name}{labels[point.cells['detector']]}"] = point
    return columns


def _block(
    columns: dict[Column, dict[str, Point]],
    shared: list[tuple[str, str]],
    width: int,
    in_rows: bool,
) -> list[str]:
    headings = [
        "; ".join(phrase for topic, phrase in column if phrase and (topic, phrase) not in shared)
        for column in columns
    ]
    lines = [r"\hline"]
    if any(headings):
        lines += [_line("", [for_latex(heading) for heading in headings], width), r"\hline"]
    names = dict.fromkeys(name for points in columns.values() for name in points)
    for name in names:
        cells = [_cell(points, name, in_rows) for points in columns.values()]
        lines.append(_line(for_latex(name), cells, width))
    return lines


def _cell(points: dict[str, Point], name: str, in_rows: bool) -> str:
    point = points.get(name)
    if point is None or not (point.cells["wadd"] or point.cells["wadd_at_least"]):
        return "--"
    delay = point.value("wadd", in_rows)
    if point.cells["wadd"]:
        rivals = [each for each in points.values() if _competes(each)]
        is_best = len(rivals) > 1 and _competes(point)
        is_best = is_best and delay <= min(each.value("wadd", in_rows) for each in rivals)
        text = with_error(delay, point.error("wadd", in_rows), is_best)
    else:
        text = rf"$\geq {_number(math.floor(delay))}$"
    notes = [r"$^\dagger$"] * _is_far(point)
    if not point.cells["mfa_asked"] and (point.cells["mfa"] or point.cells["mfa_at_least"]):
        relation = "" if point.cells["mfa"] else r"\geq "
        notes.append(rf" (MFA~${relation}{_number(point.value('mfa', in_rows))}$)")
    if int(point.cells.get("wadd_early") or 0) > int(point.cells["wadd_paths"]):
        notes.append(rf" ({point.cells['wadd_paths']}~paths)")
    return text + "".join(notes)


def _competes(point: Point) -> bool:
    """With given thresholds the MFAs differ, and so no delay is the best."""
    cells = point.cells
    has_delay = cells["wadd"] or cells["wadd_at_least"]
    is_too_eager = _is_far(point) and point.value("mfa") < float(cells["mfa_asked"])
    return bool(
        has_delay and cells["mfa_asked"] and cells["method"] != "oracle" and not is_too_eager
    )


def _is_far(point: Point) -> bool:
    if not (point.cells["mfa_asked"] and point.cells["mfa"]):
        return False
    measured = point.value("mfa")
    chance = _STANDARD_ERRORS * point.error("mfa") / measured
    return abs(math.log(measured / float(point.cells["mfa_asked"]))) > max(math.log(_FAR), chance)


def _paragraph(share: float) -> str:
    return rf"p{{{share:.3f}\linewidth}}"


def _across(text: str, width: int, share: float) -> str:
    whole = _paragraph(share)
    return rf"\multicolumn{{{width + 1}}}{{{whole}}}{{\raggedright\emph{{{text}}}}}\tabularnewline"


def _line(name: str, cells: list[str], width: int) -> str:
    padded = [*cells, *[""] * (width - len(cells))]
    aligned = [rf"\raggedright{{{name}}}", *(rf"\raggedleft {cell}" for cell in padded)]
    return " & ".join(aligned) + r" \tabularnewline"
