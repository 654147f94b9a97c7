"""Delay against MFA (the paper's figures 7 and 8), or against the strength of the change."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from corrcusum.core.results import number, read_table
from corrcusum.experiments.figures import style
from corrcusum.experiments.figures.style import Table

_Z = 1.96


def draw(folder: Path, record: dict[str, Any]) -> Iterator[tuple[str, Figure]]:
    config, rows = record["config"], list(read_table(folder / "results.csv"))
    curves = style.grouped(read_table(folder / "curves.csv"), "n", "p", "change", "detector")
    by_strength = config["figure"] == "strength"
    target = "threshold" if config["threshold"] else "mfa_asked"
    keys = ("n", "p", "family", target) if by_strength else ("n", "p", "change")
    for name, page in style.pages(config["name"], list(style.grouped(rows, *keys).items())):
        size = (8, 4.8) if len(page) == 1 else (5, 3.5)
        figure, axes = style.panels(len(page), 2 if len(page) < 5 else 3, size)
        for ax, (where, panel) in zip(axes, page):
            lines = style.grouped(panel, "detector")
            for place, ((detector,), points) in enumerate(lines.items()):
                if by_strength:
                    _against_strength(ax, points, place)
                else:
                    _against_mfa(ax, points, curves.get((*where, detector), []), place)
            at = (
                f", {target.replace('mfa_asked', 'MFA')} {float(where[3]):,g}"
                if by_strength
                else ""
            )
            ax.set_title(f"{style.typeset(where[2])}; n = {where[0]}, p = {where[1]}{at}")
            _finish_axes(ax, panel)
        lines_are = "" if by_strength or not curves else "; lines are exact under the model law"
        figure.suptitle(
            f"{config['paths']:,} paths a point, from {style.SOURCES[record['source']]}\n"
            f"Bars are 95% intervals{lines_are}",
            fontsize=11,
        )
        style.legend_below(figure, 1 if max(len(row["detector"]) for row in rows) > 40 else 2)
        yield name, figure


def _value(row: dict[str, str], name: str) -> float:
    return number(row[name] or row[f"{name}_at_least"])


def _against_mfa(ax: Axes, points: Table, curve: Table, place: int) -> None:
    mfa = [_value(row, "mfa") for row in points]
    errors = [_Z * number(row["mfa_se"]) / x for row, x in zip(points, mfa)]
    look = style.line_style(place, points[0]["colour"])
    label = style.typeset(points[0]["detector"])
    if curve:
        x = [math.log(float(row["mfa"])) for row in curve]
        ax.plot(x, [float(row["wadd"]) for row in curve], linewidth=1.4, **look)
        ax.plot([], [], marker=style.marker(place), markersize=4, label=label, **look)
        look, label = look | {"linestyle": "none"}, ""
    _points(ax, [math.log(x) for x in mfa], points, place, xerr=errors, label=label, **look)
    ax.set_xlabel("log MFA (natural logarithm of batches)")


def _against_strength(ax: Axes, points: Table, place: int) -> None:
    key = "rho" if points[0]["rho"] else "j"
    points, first = sorted(points, key=lambda row: number(row[key])), points[0]
    error = f" ± {_Z * float(first['mfa_se']):,.0f}" if first["mfa_se"] else " or more"
    bound = " (the MFA asked for is a lower bound)" if first["mfa_is_bound"] == "1" else ""
    label = f"{style.typeset(first['detector'])}: measured MFA {_value(first, 'mfa'):,.0f}{error}"
    x = [number(row[key]) for row in points]
    _points(ax, x, points, place, label=label + bound, **style.line_style(place, first["colour"]))
    ax.set_xlabel("correlation ρ after the change" if key == "rho" else "level J after the change")


def _points(ax: Axes, x: list[float], points: Table, place: int, **look: Any) -> None:
    wadd = [_value(row, "wadd") for row in points]
    errors = [_Z * number(row["wadd_se"]) for row in points]
    ax.errorbar(x, wadd, errors, marker=style.marker(place), markersize=4, capsize=2, **look)
    against_mfa = "xerr" in look
    for row, *point in zip(points, x, wadd):
        if not row["wadd"] or (against_mfa and not row["mfa"]):
            label = "a lower bound: some paths were cut short"
            ax.plot(*point, "o", color="black", fillstyle="none", markersize=10, label=label)


def _finish_axes(ax: Axes, panel: Table) -> None:
    ax.set_ylabel("WADD (batches)")
    delays = [_value(row, "wadd") for row in panel]
    if max(delays) > 20 * min(delays):
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.set_ylim(bottom=0)
