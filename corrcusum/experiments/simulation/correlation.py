"""The correlation that a config describes, and the regime that is drawn for it."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from corrcusum.core import limits
from corrcusum.core.errors import InputError
from corrcusum.core.plugins.options import NO_OPTIONS, Options
from corrcusum.core.plugins.plugin import Plugin
from corrcusum.core.reprs import lasting_repr
from corrcusum.experiments.simulation import matrices
from corrcusum.experiments.simulation.covariance import Equicorrelated, Hub, Regime, WishartDraw
from corrcusum.experiments.simulation.recording import read_recording
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.tuning import TUNING_BATCHES, Family, df_for_level

DEFAULT_SIZE = 5
RECORDING = "recording"


@dataclass(frozen=True)
class Correlation:
    """The default is the identity. docs/reference.md has the structures and their keys."""

    structure: str = "identity"
    j: float | None = 1.0
    rho: float | None = None
    df: float | None = None
    size: int = DEFAULT_SIZE
    count: int | None = None
    draw: int = 0  # which of several random covariances this is
    plugin: Plugin | None = None
    options: Options = NO_OPTIONS
    path: str | None = field(default=None, repr=False)  # so that moving a file changes no number
    block: int | None = None  # of a recording's rows; None for a batch

    def __repr__(self) -> str:
        return lasting_repr(self, always=6)

    def __str__(self) -> str:
        return self.described()

    @property
    def is_random(self) -> bool:
        return self.structure == "wishart" or self.plugin is not None

    @property
    def is_recording(self) -> bool:
        return self.structure == RECORDING and self.plugin is None

    @property
    def is_users_own(self) -> bool:
        return self.path is not None or self.plugin is not None

    def of_draw(self, draw: int) -> "Correlation":
        return replace(self, draw=draw) if self.is_random else self

    def takes(self, key: str) -> bool:
        """Whether its `size`, or its `count`, makes any difference."""
        return self.structure in ("wishart", "blocks") or (self.structure, key) == ("hub", "size")

    def numbers(self) -> dict[str, Any]:
        """Return all that describes it, as cells of a table."""
        own = {"j": self.j, "rho": self.rho, "df": self.df}
        own |= {key: getattr(self, key) if self.takes(key) else None for key in ("size", "count")}
        return own | self.options.columns("change_options")

    def described(self, without: str = "") -> str:
        """Say what it is, but for the number in the column `without`.

        >>> blocks = Correlation("blocks", None, rho=0.5)
        >>> blocks.described(), blocks.described(without="size")
        ('blocks of 5, rho = 0.5', 'blocks, rho = 0.5')
        """
        phrases = [self._shape(without)]
        for column, symbol in [("j", "J"), ("df", "df"), ("rho", "rho")]:
            if getattr(self, column) is not None and column != without:
                phrases.append(f"{symbol} = {getattr(self, column):g}")
        phrases += self.options.phrases(without.removeprefix("change_options."))
        return ", ".join(phrase for phrase in phrases if phrase) or "level J"

    def blocks(self, p: int) -> tuple[int, int]:
        """Return the size and the number of the blocks of correlated columns."""
        if self.structure in ("wishart", "blocks"):
            return self.size, self.count or max(p // self.size, 1)
        sizes = {"identity": 1, "pair": 2, "hub": self.size + 1}
        return sizes.get(self.structure, p), 1

    def check(self, scenario: Scenario) -> None:
        """Refuse a correlation that such a stream cannot have."""
        if scenario.is_model:
            if self.j is None:
                raise InputError(f"'{self}' needs source: vectors; the model law takes only j")
            return
        if self.is_recording:
            self._check_recording(scenario)
            return
        size, count = self.blocks(scenario.p)
        if size * count > scenario.p:
            raise InputError(f"'{self}' needs {size * count} columns, and p is {scenario.p}")
        if scenario.plugin:  # which is given the whole matrix
            limits.check(scenario.p**2, limits.TABLE_CELLS, "entries in the covariance")
        if self.structure == "wishart" or self.is_users_own:
            limits.check(count * size**2, limits.TABLE_CELLS, "entries in the covariance's blocks")
        if self.structure != "hub" and (self.rho or 0) * (size - 1) <= -1:
            least = -1 / (size - 1)
            raise InputError(f"'{self}': rho must be above {least:.3g} for {size} columns")

    def _check_recording(self, scenario: Scenario) -> None:
        if not scenario.is_white:
            raise InputError("a recording has its own rows, so it takes no source, t_df or ar")
        rows, p = read_recording(str(self.path)).rows.shape
        if p != scenario.p:
            raise InputError(f"{self.path} has {p:,} columns, and p is {scenario.p:,}")
        block = self.block or scenario.n
        if rows < 2 * max(block, scenario.n):
            raise InputError(f"{self.path} has {rows:,} rows, too few for blocks of {block:,}")

    def _shape(self, without: str) -> str:
        count = f"{self.count} " if self.count and without != "count" else ""
        size = "" if without == "size" else f" of {self.size}"
        if self.is_recording:
            return f"the rows of {self.path}" + (
                f" in blocks of {self.block}" if self.block else ""
            )
        match self.structure:
            case "identity":
                return ""
            case "pair":
                return "one pair"
            case "hub":
                return "a hub" if without == "size" else f"a hub with {self.size} spokes"
            case "blocks":
                return f"{count}blocks{size}"
            case "wishart":
                if count or (size and self.size != DEFAULT_SIZE):
                    return f"{count}Wishart blocks{size}"
                return "Wishart" if self.j is None else ""
            case "file":
                return f"the matrix in {self.path}"
        return self.structure


def tuned_df(correlation: Correlation, scenario: Scenario, seed: int) -> float:
    """Find the degrees of freedom at which a covariance shows its level on Gaussian rows."""
    assert correlation.j is not None
    return df_for_level(_family(correlation, scenario.p, seed), correlation.j, scenario.white, seed)


def realise(
    correlation: Correlation, scenario: Scenario, seed: int, df: float | None = None
) -> Regime:
    """Make the covariance. The same seed, n and p give the same one in every experiment.

    `df` is what `tuned_df` has given, if that has been asked.
    """
    j = correlation.j
    if scenario.is_model or correlation.structure == "identity":
        return Regime(j)
    if correlation.is_recording:
        recording = read_recording(str(correlation.path))
        return Regime(None, recording=recording, block=correlation.block or scenario.n)
    if correlation.path is not None:
        return Regime(None, matrices.from_file(Path(correlation.path), scenario.p))
    if correlation.plugin is not None:
        rng = generator(seed, "structure", correlation.structure, correlation.draw)
        mixing = matrices.from_plugin(correlation.plugin, correlation.options, scenario.p, rng)
        return Regime(None, mixing)
    if correlation.rho is None:
        df = correlation.df or df or tuned_df(correlation, scenario, seed)
        return Regime(j, _family(correlation, scenario.p, seed)(df))
    size, count = correlation.blocks(scenario.p)
    if correlation.structure == "hub":
        return Regime(None, Hub(correlation.rho, spokes=size - 1))
    return Regime(None, Equicorrelated(correlation.rho, size, count))


def _family(correlation: Correlation, p: int, seed: int) -> Family:
    size, count = correlation.blocks(p)
    if correlation.structure == "wishart":
        return WishartDraw(size * count, size, generator(seed, "wishart", correlation))
    return partial(_equal_blocks, size, count)


def tuning_batches(correlation: Correlation, scenario: Scenario) -> int:
    """Return about how many batches `realise` draws."""
    is_tuned = correlation.j is not None and correlation.structure != "identity"
    return TUNING_BATCHES if is_tuned and not scenario.is_model else 0


def _equal_blocks(size: int, count: int, df: float) -> Equicorrelated:
    """Blocks whose correlation is the root mean square of a Wishart's with that many degrees."""
    return Equicorrelated((1 + df) ** -0.5, size, count)
