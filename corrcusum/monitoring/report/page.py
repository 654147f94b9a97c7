"""Fill the report's template from a results folder."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from corrcusum.core import results, storage
from corrcusum.core.coverage import LESS_SENSITIVE
from corrcusum.core.errors import MALFORMED_CONTENT, damage, listing, printable
from corrcusum.monitoring.report import charts, correlations, summary
from corrcusum.monitoring.report.backtest import backtest
from corrcusum.monitoring.report.incidents import Incident, read_incidents
from corrcusum.monitoring.report.timeline import timeline
from corrcusum.monitoring.results.overview import Overview

_SECTIONS = 25  # incidents that get charts of their own
_LISTED = 200  # incidents or columns in a table
_FILES_NAMED = 4


def write_report(folder: Path) -> Path | None:
    """Write report.html and return its path, or None for a folder that is not of a run on data."""
    record = results.read_record(folder)
    if record["kind"] != "monitor":
        return None
    with damage(f"{folder}: a file of the results", *MALFORMED_CONTENT):
        return fill("report.html.jinja", _content(folder, record), folder)


def fill(template: str, content: dict[str, Any], folder: Path) -> Path:
    page = _templates().get_template(template).render(content)
    with storage.atomic_write(folder / "report.html") as file:
        file.write(page)
    return folder / "report.html"


def title(config: dict[str, Any]) -> str:
    paths = config.get("paths", [config["path"]])
    names = ("standard input" if path == "-" else Path(path).name for path in paths)
    return config.get("machine") or listing(names, _FILES_NAMED)


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("corrcusum.monitoring.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _content(folder: Path, record: dict[str, Any]) -> dict[str, Any]:
    config = record["config"]
    incidents = read_incidents(folder, config)
    strongest = sorted(incidents, key=lambda incident: -incident.strength)
    drawn = [incident for incident in strongest if incident.excerpt][:_SECTIONS]
    in_row_order = sorted(drawn, key=lambda incident: incident.row)
    listed = {incident.row: incident for incident in (*drawn, *strongest[:_LISTED])}
    whole = timeline(Overview.load(folder), config, [*drawn, *strongest])
    columns = list(results.read_table(folder / "columns.csv", trimmed=True))
    columns.sort(key=_is_well_watched)
    mean_correlation = correlations.mean_over_time(folder, config["summary"]["rows"])
    if mean_correlation:  # the method watches every column, and not for its level
        columns = []
        whole["columns"] = []
    return {
        "name": title(config),
        "in_fleet": bool(config.get("machine")),
        "found": summary.found(config, incidents, columns),
        "watched": summary.watched(config, config.get("first_label"), whole["last"]),
        "rate": summary.rate(config),
        "notes": config.get("notes", []),
        "row_seconds": config.get("row_seconds"),
        "timeline": whole,
        "mean_correlation": mean_correlation,
        "backtest": backtest(folder, config),
        "listed": dict(sorted(listed.items())),
        "lines_to_close": {
            row: incident.line_to_close(config).splitlines() for row, incident in listed.items()
        },
        "drawn": {incident.row: _section(folder, incident) for incident in in_row_order},
        "total": len(incidents),
        "columns": columns[:_LISTED],
        "more_columns": len(columns[_LISTED:]),
        "version": record["versions"]["corrcusum"],
    }


def _is_well_watched(column: dict[str, str]) -> bool:
    is_dull = "blind" in column["note"] or LESS_SENSITIVE in column["note"]
    return column["watched"] == "true" and not is_dull


def _section(folder: Path, incident: Incident) -> dict[str, Any]:
    """Return the charts of one incident."""
    assert incident.excerpt
    alarm = incident.alarm | {"excerpt": incident.alarm["excerpt"] or incident.excerpt}
    last = incident.last_row if incident.ended else None
    around = charts.around(incident.excerpt, incident.first_row, incident.row, last)
    if "heatmaps" in incident.excerpt:
        heatmaps = correlations.heatmaps(folder, incident.row, incident.excerpt["heatmaps"])
        return {"around": around, "heatmaps": heatmaps, "scatter": None}
    return {
        "around": around,
        "heatmaps": None,
        "scatter": None if alarm["kind"] == "missing" else charts.scatter(alarm),
        "matrix": charts.matrix(alarm) if alarm["kind"] == "correlation" else None,
        "excerpt": alarm["excerpt"],
    }
