"""The `fit-j` command."""

import json
from pathlib import Path
from typing import Any

import click

from corrcusum.cli import inputs, options
from corrcusum.cli.console import draw_figures, print_table
from corrcusum.cli.options import Flags
from corrcusum.cli.sections import Sectioned
from corrcusum.experiments.config.bundled import names_a_config


@click.command("fit-j", cls=Sectioned, short_help="Estimate the level of correlation J.")
@click.argument("sources", metavar="CONFIG|DATA...|-", nargs=-1, required=True)
@options.batch_size
@options.baseline
@click.option("--json", "as_json", is_flag=True, help="One JSON object for each estimate.")
@options.out
@options.reading(bad_lines="stop")
@options.simulation
def fit_j(sources: tuple[str, ...], **flags: Any) -> None:
    """Estimate the level of correlation J, with a 95% interval and the distance of the fit.

    J is 1 for uncorrelated noise. With a baseline, it is 1 for rows like the baseline's.

    \b
    Examples:
      corrcusum fit-j plant.csv --baseline normal.csv
      corrcusum fit-j histogram
    """
    if names_a_config(sources):
        fits, folder = _on_config(sources[0], flags)
    else:
        fits, folder = _on_data(sources, flags)
    if flags["as_json"]:
        click.echo("\n".join(map(json.dumps, fits)))
    else:
        print_table(fits, [key for key in fits[0] if key != "mean_v"])
    if folder:
        draw_figures(folder)


def _on_config(argument: str, flags: Flags) -> tuple[list[dict[str, Any]], Path | None]:
    from corrcusum.core.workers import start_workers
    from corrcusum.experiments.config.schema import FitConfig
    from corrcusum.experiments.fit_config import fit_simulated

    config, folder = inputs.configured(argument, ["fit-j"], flags)
    assert isinstance(config, FitConfig)
    with start_workers(flags["jobs"]) as workers:
        return fit_simulated(config, folder, workers), folder


def _on_data(paths: tuple[str, ...], flags: Flags) -> tuple[list[dict[str, Any]], Path | None]:
    from corrcusum.core.folders import claimed
    from corrcusum.experiments.histograms import FILES
    from corrcusum.monitoring.fit_data import fit_data
    from corrcusum.monitoring.jobs import data_input
    from corrcusum.paper.settings import Settings

    request = inputs.requested(flags)
    request.refuse(["plugins"], "is for configs, not data files")
    folder = flags["out"]
    if folder:
        click.get_current_context().with_resource(claimed(folder, FILES))
    settings = Settings(batch_size=flags["batch_size"])
    return [fit_data(data_input(paths, request, settings), settings.batch_size, folder)], folder
