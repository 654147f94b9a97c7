"""What a simulated stream is like, apart from its correlation."""

from dataclasses import dataclass

from corrcusum.core.plugins.options import NO_OPTIONS, Options
from corrcusum.core.plugins.plugin import Plugin
from corrcusum.core.reprs import lasting_repr


@dataclass(frozen=True)
class Scenario:
    """Batches of `n` rows and `p` columns."""

    n: int
    p: int
    source: str = "vectors"  # or "model", or the name of the plug-in
    t_df: float | None = None
    ar: float = 0.0
    plugin: Plugin | None = None
    options: Options = NO_OPTIONS

    def __repr__(self) -> str:
        return lasting_repr(self, always=5)

    @property
    def is_model(self) -> bool:
        """Whether V is drawn from the paper's law, with no rows."""
        return self.source == "model"

    @property
    def is_white(self) -> bool:
        """Whether it is what the formulas for thresholds assume."""
        return not (self.t_df or self.ar or self.plugin)

    @property
    def white(self) -> "Scenario":
        """The scenario of the same shape on which a covariance is tuned to a level."""
        return Scenario(self.n, self.p, "model" if self.is_model else "vectors")

    def identity(self) -> tuple[object, ...]:
        return self, self.plugin and self.plugin.identity(self.options)

    def __str__(self) -> str:
        return describe_data(self.source, self.t_df, self.ar, self.options.phrases())


def describe_data(source: str, t_df: object, ar: object, options: list[str]) -> str:
    """Say in words what the rows are. A value of True is spoken of without its number.

    >>> describe_data("vectors", 5.0, True, [])
    't rows (5 degrees of freedom) with AR(1) memory'
    """
    if source == "model":
        return "V drawn from the model law"
    if source != "vectors":
        return f"rows from {source}" + (f" ({', '.join(options)})" if options else "")
    text = "t rows" if t_df else "Gaussian rows"
    if t_df and t_df is not True:
        text += f" ({t_df:g} degrees of freedom)"
    if ar:
        text += " with AR(1) memory" if ar is True else f" with AR(1) memory {ar:g}"
    return text
