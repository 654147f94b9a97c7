"""Which flags go with which input, and a config with the overrides that the flags give."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from corrcusum.cli.options import Flags
from corrcusum.core.errors import InputError
from corrcusum.core.notes import hushed
from corrcusum.monitoring.request import READING, Request

if TYPE_CHECKING:
    from corrcusum.experiments.config.schema import Config

_DATA_ONLY = (
    *READING,
    "delimiter",
    "transpose_baseline",
    "baseline",
    "baseline_rows",
    "save_baseline",
    "baseline_until",
    "state",
    "stop",
    "adapt",
    "browse",
    "ignore",
    "known",
    "treat",
    "on_alarm",
)
# The flags that override a config, each with its key there. `--mfa` does too, in its own way.
_CONFIG_KEYS = {
    "seed": "seed",
    "batch_size": "n",
    "threshold": "threshold",
    "threshold_rule": "threshold_rule",
    "method": "method",
    "j_bar": "j_bar",
    "order": "order",
    "paths": "paths",
}


def requested(flags: Flags) -> Request:
    """Return the command's flags, knowing which of them the user typed."""
    context = click.get_current_context()
    typed = {
        str(option.name): option.opts[0]
        for option in context.command.params
        if context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
    }
    return Request(flags, typed)


def import_plugins(flags: Flags) -> None:
    """Have what the files of `--plugin` register, until the command ends."""
    from corrcusum.engine.registry.plugins import importing

    click.get_current_context().with_resource(importing(flags["plugins"]))


def configured(argument: str, commands: list[str], flags: Flags) -> "tuple[Config, Path]":
    """Return the config with its overrides, and its results folder."""
    from corrcusum.experiments.config.load import load_config
    from corrcusum.experiments.config.overrides import parse_assignments
    from corrcusum.experiments.folder import claimed

    request = requested(flags)
    request.refuse_two_targets()
    request.refuse(_DATA_ONLY, "is for data files; write the rows with `simulate` to use it")
    import_plugins(flags)
    overrides: dict[str, Any] = parse_assignments(flags["assignments"])
    overrides |= {_CONFIG_KEYS[name]: flags[name] for name in request.given(_CONFIG_KEYS)}
    if request.given(["mfa"]):
        mfa = flags["mfa"]
        if mfa.seconds:
            raise InputError("--mfa: a simulation has no dates, so give it in batches or rows")
        if mfa.rows is None:
            overrides["mfa"] = mfa.in_batches
        else:
            with hushed():
                batch_size = getattr(load_config(argument, commands, overrides), "n", 0)
            overrides["mfa"] = mfa.batches(batch_size)
    config = load_config(argument, commands, overrides)
    folder = flags.get("out") or Path("outputs") / config.name
    if "out" in flags:
        click.get_current_context().with_resource(claimed(folder, config))
    return config, folder
