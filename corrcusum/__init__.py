"""Notice, as data streams in, when the correlation among many variables changes.

The names in ``__all__`` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from corrcusum.core.errors import DataWarning, InputError

__version__ = "1.5.0"

__all__ = [
    "Alarm",
    "Baseline",
    "DataWarning",
    "Detector",
    "InputError",
    "VLaw",
    "drift",
    "fit_j",
    "kl_divergence",
    "max_correlation",
    "mean_run_length",
    "monitor",
    "register_method",
    "register_source",
    "register_structure",
    "simulate",
    "sweep",
    "threshold_for",
]

if TYPE_CHECKING:
    from corrcusum.api.baseline import Baseline
    from corrcusum.api.detector import Detector
    from corrcusum.api.monitoring import monitor
    from corrcusum.core.events import Alarm
    from corrcusum.engine.registry.plugins import (
        register_method,
        register_source,
        register_structure,
    )
    from corrcusum.experiments.scripts import simulate, sweep
    from corrcusum.paper.correlation.maximum import max_correlation
    from corrcusum.paper.theory.estimate import fit_j
    from corrcusum.paper.theory.law import VLaw
    from corrcusum.paper.theory.likelihood import drift, kl_divergence
    from corrcusum.paper.theory.run_length import mean_run_length, threshold_for
else:
    # Loaded on first use, so that `corrcusum --help` starts at once.
    _HOMES = {
        "Alarm": "core.events",
        "Baseline": "api.baseline",
        "Detector": "api.detector",
        "VLaw": "paper.theory.law",
        "drift": "paper.theory.likelihood",
        "fit_j": "paper.theory.estimate",
        "kl_divergence": "paper.theory.likelihood",
        "max_correlation": "paper.correlation.maximum",
        "mean_run_length": "paper.theory.run_length",
        "monitor": "api.monitoring",
        "register_method": "engine.registry.plugins",
        "register_source": "engine.registry.plugins",
        "register_structure": "engine.registry.plugins",
        "simulate": "experiments.scripts",
        "sweep": "experiments.scripts",
        "threshold_for": "paper.theory.run_length",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'corrcusum' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"corrcusum.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
