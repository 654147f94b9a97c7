"""Where a detector cannot be used on data. It is then refused by its name, and never replaced."""

from corrcusum.core import limits
from corrcusum.core.errors import InputError
from corrcusum.engine.baseline import BaselineModel
from corrcusum.engine.registry.methods import class_of, needs_of
from corrcusum.paper.baseline.held_out import check_length
from corrcusum.paper.methods.base import Reads
from corrcusum.paper.methods.given import AFTER, BEFORE, REFERENCE
from corrcusum.paper.settings import Settings


def check_on_data(settings: Settings, has_baseline: bool) -> None:
    method = class_of(settings)
    method.check(settings)
    name = f"the {settings.method} method"
    needs = needs_of(settings)
    if BEFORE in needs or AFTER in needs:
        raise InputError(
            f"{name} needs the true covariances, which only a simulation has; run it on a config"
        )
    learns = method.models_machines or method.learns_from_stream
    if settings.adapt and method.reads == Reads.ROWS and not learns:
        raise InputError(f"{name} cannot go with --adapt, since its baseline is fixed; use detect")
    if REFERENCE in needs and not has_baseline:
        raise InputError(f"{name} needs reference rows; give --baseline or --baseline-rows")
    if not settings.simulates_threshold:
        return
    if method.models_machines:
        raise InputError(
            f"{name} sets its limits from the data's own past, and takes no simulated threshold"
        )
    if not has_baseline:
        raise InputError(
            f"{name} gets its threshold by resampling a baseline; give one of --baseline, "
            "--baseline-rows and --threshold"
        )
    what = f"the MFA of {name} on data, in batches"
    limits.check(settings.mfa, limits.RESAMPLED_MFA, what, "give a --threshold")


def check_baseline(settings: Settings, baseline: BaselineModel) -> None:
    method = class_of(settings)
    if method.reads != Reads.ROWS or method.models_machines:
        return
    if baseline.rows is None:
        raise InputError(
            f"the {settings.method} method needs a baseline's rows, which format version 1 did "
            "not keep; learn it again"
        )
    check_length(len(baseline.rows), settings.batch_size)


def check_storable(settings: Settings) -> None:
    if settings.plugin:
        raise InputError(
            f"a state file cannot go with the {settings.method} method: it is a plug-in, whose "
            "objects could be stored only as a pickle"
        )
