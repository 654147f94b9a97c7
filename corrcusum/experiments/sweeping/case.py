"""One point in a sweep's grid of data, and the numbers by which a figure can place it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.course import Course
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.truth import Truth
from corrcusum.paper.settings import Settings

# The values of `figure` that are not the name of a number.
CURVES = "curves"
RANKING = "ranking"
STRENGTH = "strength"

RECORDED = "recorded rows"


class Case(NamedTuple):
    scenario: Scenario
    before: Correlation
    change: Course
    change_at: int  # the first changed batch, from 1

    @property
    def course(self) -> Course:
        """The whole of a path with the change."""
        return self.change.after(self.before, self.change_at - 1)

    @property
    def correlations(self) -> list[Correlation]:
        """Those before the change and after it."""
        return [self.before, *self.change.correlations]

    @property
    def is_random(self) -> bool:
        """Whether its covariances are drawn at random."""
        return not self.scenario.is_model and (self.before.is_random or self.change.is_random)

    @property
    def data(self) -> str:
        """What its rows are, in words."""
        recorded = [each.is_recording for each in self.correlations]
        if not any(recorded):
            return str(self.scenario)
        return RECORDED if all(recorded) else f"{RECORDED} and {self.scenario}"

    def truth_for(self, settings: Settings) -> Truth:
        return Truth.of(settings, self.before, self.change.correlations)

    def numbers(self) -> dict[str, Any]:
        """Return all that describes it, as cells of a table."""
        scenario = self.scenario
        before = self.before.numbers()
        return {
            "n": scenario.n,
            "p": scenario.p,
            "t_df": scenario.t_df,
            "ar": scenario.ar,
            "change_at": self.change_at,
            **self.change.numbers(),
            **scenario.options.columns("source_options"),
            **{
                f"before.{name.removeprefix('change_')}": value
                for name, value in before.items()
                if self.before != Correlation() or name == "j"
            },
        }


def axis_column(figure: str, cells: Mapping[str, Any]) -> str | None:
    """Return the column that a config's `figure` puts on the x-axis, if it has a number there.

    An option needs no prefix, and `strength` is whichever number the change has.

    >>> axis_column("rho", {"rho": None, "change_options.rho": 0.7})
    'change_options.rho'
    """
    if figure == STRENGTH:
        options = [name for name in cells if name.startswith("change_options.")]
        candidates = ["rho", "j", "df", *options]
    else:
        candidates = [figure, f"change_options.{figure}", f"source_options.{figure}"]
    return next((name for name in candidates if _is_number(cells.get(name))), None)


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True
