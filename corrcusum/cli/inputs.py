"""Which flags go with which input, and a config with the overrides that the flags give."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from corrcusum.cli.options import Flags
from corrcusum.core.errors import InputError
from corrcusum.experiments.config.bundled import is_config

if TYPE_CHECKING:
    from corrcusum.experiments.config.schema import Config

# The flags that go into `ReadOptions` as they are.
READING = (
    "columns",
    "exclude",
    "label",
    "na",
    "transpose",
    "decimal",
    "header",
    "encoding",
    "sheet",
    "skip_rows",
    "max_rows",
    "pivot",
    "values",
    "resample",
    "day_first",
    "bad_lines",
)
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


def given(names: Iterable[str]) -> list[str]:
    """Return those of the options that the user typed."""
    source = click.get_current_context().get_parameter_source
    return [name for name in names if source(name) is ParameterSource.COMMANDLINE]


def refuse(names: Iterable[str], reason: str) -> None:
    """Raise an error if the user typed any of these options."""
    typed = given(names)
    for parameter in click.get_current_context().command.params:
        if parameter.name in typed:
            raise InputError(f"{parameter.opts[0]} {reason}")


def refuse_two_targets() -> None:
    if given(["mfa"]) and given(["threshold"]):
        raise InputError("give --mfa or --threshold, not both")


def check_fleet(flags: Flags) -> None:
    if not flags["by"]:
        refuse(["jobs", "scheduler"], "needs --by")
        return
    advice = "since each machine learns its own; give --baseline-rows or --baseline-until"
    refuse(["baseline", "save_baseline"], f"cannot go with --by, {advice}")
    refuse(["stop"], "cannot go with --by")


def names_a_config(sources: tuple[str, ...]) -> bool:
    """Tell a config from data files, and check that each source exists."""
    configs = [source for source in sources if is_config(source)]
    if configs and len(sources) > 1:
        raise InputError("give one config, or any number of data files")
    return bool(configs)


def configured(argument: str, commands: list[str], flags: Flags) -> "tuple[Config, Path]":
    """Return the config with its overrides, and its results folder."""
    from corrcusum.experiments.config.load import load_config
    from corrcusum.experiments.config.overrides import parse_assignments
    from corrcusum.experiments.folder import claim
    from corrcusum.experiments.plugins.registry import importing

    refuse_two_targets()
    refuse(_DATA_ONLY, "is for data files; write the rows with `simulate` to use it")
    click.get_current_context().with_resource(importing(flags["plugins"]))
    overrides: dict[str, Any] = parse_assignments(flags["assignments"])
    overrides |= {_CONFIG_KEYS[name]: flags[name] for name in given(_CONFIG_KEYS)}
    if given(["mfa"]):
        mfa = flags["mfa"]
        if mfa.seconds:
            raise InputError("--mfa: a simulation has no dates, so give it in batches or rows")
        if mfa.rows is None:
            overrides["mfa"] = mfa.in_batches
        else:
            batch_size = getattr(load_config(argument, commands, overrides), "n", 0)
            overrides["mfa"] = mfa.batches(batch_size)
    config = load_config(argument, commands, overrides)
    folder = flags.get("out") or Path("outputs") / config.name
    if "out" in flags:
        claim(folder, config)
    return config, folder
