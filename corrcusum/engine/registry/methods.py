"""From a method's name to its settings, and from those to the method itself."""

from importlib import import_module
from typing import Any

from corrcusum.core.plugins.plugin import METHOD, Plugin
from corrcusum.engine.registry import plugins
from corrcusum.engine.registry.baselined import Baselined
from corrcusum.engine.registry.built_in import METHODS
from corrcusum.engine.registry.plugged import Plugged
from corrcusum.paper.methods.base import Method, Reads
from corrcusum.paper.methods.given import NOTHING, REFERENCE, Given
from corrcusum.paper.settings import EXACT, SIMULATED, Settings, check_choice


def settings_for(method: str, threshold_rule: str = EXACT, **values: Any) -> Settings:
    """Return checked settings for a name. A method with no formula has its threshold simulated."""
    check_choice("method", method, plugins.names(METHOD))
    plugin = plugins.find(METHOD, method)
    method_class = _class_named(method, plugin)
    if threshold_rule == EXACT and not method_class.has_formula:
        threshold_rule = SIMULATED
    settings = Settings(method, threshold_rule=threshold_rule, plugin=plugin, **values)
    method_class.check(settings)
    if plugin:
        plugin.check_options(settings.options)
    return settings


def class_of(settings: Settings) -> type[Method]:
    return _class_named(settings.method, settings.plugin)


def needs_of(settings: Settings) -> tuple[str, ...]:
    """Return the names of what a detector cannot run without."""
    return settings.plugin.needs if settings.plugin else class_of(settings).needs


def wanted_by(settings: Settings) -> tuple[str, ...]:
    """Return the names of all that a detector can make use of."""
    return *needs_of(settings), *class_of(settings).uses


def parameters_of(method: str) -> set[str]:
    """Return the keys of a config that make a difference to a method; none for an unknown one."""
    if method not in plugins.names(METHOD):
        return set()
    bare = Settings(method, plugin=plugins.find(METHOD, method))
    return {*class_of(bare).parameters} | ({REFERENCE} & {*wanted_by(bare)})


def watches_machines(settings: Settings) -> bool:
    """Whether it is as `monitor` runs: switches are variables, and columns may come and go."""
    return class_of(settings).models_machines and bool(settings.adapt)


def models_machines(method: str) -> bool:
    """Ask this of a name in a results folder, which may be that of a plug-in long gone."""
    return method in METHODS and _class_named(method, None).models_machines


def learns_from_stream(method: str) -> bool:
    return method in METHODS and _class_named(method, None).learns_from_stream


def build(settings: Settings, p: int, given: Given = NOTHING) -> Method:
    """Make the method. If it reads whitened batches, each path's reference is its baseline."""
    method_class = class_of(settings)
    if given.reference is not None and method_class.reads != Reads.ROWS:
        return Baselined(method_class(settings, p), given)
    return method_class(settings, p, given)


def _class_named(name: str, plugin: Plugin | None) -> type[Method]:
    if plugin:
        return Plugged
    check_choice("method", name, METHODS)  # a state file may be from a release that has more
    module, class_name = METHODS[name]
    return getattr(import_module(module), class_name)
