"""What the rivals and the plug-ins share."""

from collections.abc import Sequence
from typing import Any

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.experiments.detectors.design import Design
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.base import BatchMethod, Moment, State


class WithoutFormula(BatchMethod):
    """A method whose threshold only a simulation can find."""

    has_formula = False
    is_likelihood_ratio = False

    def __init__(self, design: Design, p: int, held_out: Floats | None = None) -> None:
        super().__init__(design, p)
        self.design = design

    def tight_threshold(self, mfa: float) -> float:
        raise InputError(f"the {self.design.method} method needs a threshold from a simulation")

    def increment(self, evidence: Any, before: float, after: float) -> float:
        return after - before


class OnRows(WithoutFormula):
    """A method that reads the rows themselves. It tells neither when nor where a change began."""

    needs_columns = True
    needs_only_rows = True

    def evidence(self, scores: Scores) -> Floats:
        assert scores.rows is not None
        return scores.rows

    def age(self, state: State, recent: Sequence[Moment], steps: int) -> int:
        return 1

    def culprits(self, state: State, changed: Sequence[Moment]) -> list[tuple[int, int]]:
        return []
