"""The command line. Commands import their work only when they run, so that --help is quick."""

import click

from corrcusum import __version__
from corrcusum.cli.console import PlainGroup
from corrcusum.cli.detect import detect, monitor
from corrcusum.cli.example import example
from corrcusum.cli.experiments import config, plot, simulate, sweep
from corrcusum.cli.fit_j import fit_j


@click.group(
    cls=PlainGroup,
    commands=[monitor, example, detect, fit_j, simulate, sweep, plot, config],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="corrcusum")
def main() -> None:
    """Notice, as data streams in, when the correlation among many variables changes.

    \b
    Examples:
      corrcusum monitor plant.csv --out results
      corrcusum sweep wadd
    """
