"""What a simulation can tell a detector: rows with no change, and the true covariances."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.engine.registry.methods import class_of, needs_of, wanted_by
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.source import Source
from corrcusum.paper.baseline.held_out import check_length
from corrcusum.paper.methods.base import Reads
from corrcusum.paper.methods.given import AFTER, BEFORE, REFERENCE, Given
from corrcusum.paper.settings import Settings


class Truth(NamedTuple):
    """The correlations that a detector is told of. Each is None if it has no use for that one."""

    before: Correlation | None = None  # which its reference has, too
    after: Correlation | None = None

    @classmethod
    def of(cls, settings: Settings, before: Correlation, later: Iterable[Correlation]) -> "Truth":
        """The change is to the first of the `later` correlations that differs from `before`."""
        wanted = wanted_by(settings)
        after = next((each for each in later if each != before), None)
        if AFTER in wanted and after is None:
            raise InputError(
                f"the {settings.method} method needs the covariance after the change, and there "
                "is no change"
            )
        return cls(before if knows_before(settings) else None, after if AFTER in wanted else None)

    @property
    def correlations(self) -> list[Correlation]:
        return [each for each in self if each is not None]


def knows_before(settings: Settings) -> bool:
    """Whether a detector is shown or told what comes before the change."""
    return bool(settings.reference) or BEFORE in wanted_by(settings)


def check_needs(settings: Settings, scenario: Scenario) -> None:
    """Refuse a detector that needs what such a stream cannot give."""
    method = class_of(settings)
    name = f"the {settings.method} method"
    if scenario.is_model and method.reads != Reads.U:
        raise InputError(f"{name} needs source: vectors")
    if scenario.is_model and settings.reference:
        raise InputError(f"a reference for {name} needs source: vectors; the model law has no rows")
    if REFERENCE in needs_of(settings) and not settings.reference:
        raise InputError(f"{name} needs reference rows; give their number, as in reference: 200")
    if {BEFORE, AFTER} & {*needs_of(settings)}:
        limits.check(scenario.p**2, limits.TABLE_CELLS, f"entries in the covariance for {name}")
    limits.check(settings.reference * scenario.p, limits.TABLE_CELLS, "values in the reference")
    if settings.reference and (method.reads != Reads.ROWS or method.models_machines):
        check_length(settings.reference, scenario.n)


def draw_reference(source: Source, regime: Regime, rows: int) -> Floats:
    """Return the next rows of each of a source's paths, in shape (paths, rows, p)."""
    n, p = source.scenario.n, source.scenario.p
    batches = source.batches(regime, math.ceil(rows / n)).reshape(-1, source.paths, n, p)
    return batches.swapaxes(0, 1).reshape(source.paths, -1, p)[:, -rows:]


def given_to(
    settings: Settings,
    scenario: Scenario,
    before: Regime | None,
    after: Regime | None,
    reference: Floats | None,
    rng: np.random.Generator,
) -> Given:
    """Return those of these that the detector wants."""
    wanted = wanted_by(settings)
    # With two degrees of freedom or fewer, t rows have no covariance, and their scale stands in.
    t_df = scenario.t_df or 0
    inflation = t_df / (t_df - 2) if t_df > 2 else 1
    covariances = {
        name: inflation * regime.covariance(scenario.p)
        for name, regime in [(BEFORE, before), (AFTER, after)]
        if name in wanted and regime is not None
    }
    return Given(reference=reference, rng=rng, **covariances)
