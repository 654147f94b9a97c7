"""Notice, as data streams in, when the correlation among many variables changes.

The names in ``__all__`` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from corrcusum.errors import DataWarning, InputError

__version__ = "1.2.0"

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
    "threshold_for",
]

if TYPE_CHECKING:
    from corrcusum.api.baseline import Baseline
    from corrcusum.api.detector import Detector
    from corrcusum.correlation.maximum import max_correlation
    from corrcusum.engine.alarm import Alarm
    from corrcusum.theory.estimate import fit_j
    from corrcusum.theory.law import VLaw
    from corrcusum.theory.likelihood import drift, kl_divergence
    from corrcusum.theory.run_length import mean_run_length, threshold_for
else:
    # Loaded on first use, so that `corrcusum --help` starts at once.
    _HOMES = {
        "Alarm": "engine.alarm",
        "Baseline": "api.baseline",
        "Detector": "api.detector",
        "VLaw": "theory.law",
        "drift": "theory.likelihood",
        "fit_j": "theory.estimate",
        "kl_divergence": "theory.likelihood",
        "max_correlation": "correlation.maximum",
        "mean_run_length": "theory.run_length",
        "threshold_for": "theory.run_length",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'corrcusum' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"corrcusum.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
