"""The correlations that a path of a sweep goes through, one after another."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from corrcusum.experiments.simulation.correlation import Correlation


class Stretch(NamedTuple):
    correlation: Correlation
    batches: int | None = None  # None for the last, which lasts


@dataclass(frozen=True)
class Course:
    """Stretches in time order."""

    stretches: tuple[Stretch, ...]

    @classmethod
    def steady(cls, correlation: Correlation) -> "Course":
        return cls((Stretch(correlation),))

    @property
    def correlations(self) -> list[Correlation]:
        return [stretch.correlation for stretch in self.stretches]

    @property
    def only(self) -> Correlation | None:
        """Its correlation, if it has but one."""
        return self.stretches[0].correlation if len(self.stretches) == 1 else None

    @property
    def is_random(self) -> bool:
        return any(correlation.is_random for correlation in self.correlations)

    def after(self, before: Correlation, batches: int) -> "Course":
        """Return the course that has so many batches of `before` first."""
        return Course((Stretch(before, batches), *self.stretches)) if batches else self

    def of_draw(self, draw: int) -> "Course":
        return Course(
            tuple(Stretch(each.correlation.of_draw(draw), each.batches) for each in self.stretches)
        )

    def numbers(self) -> dict[str, Any]:
        """Return the numbers that describe it, which are all None if it has several stretches."""
        return self.only.numbers() if self.only else dict.fromkeys(Correlation().numbers())

    def described(self, without: str = "") -> str:
        if self.only:
            return self.only.described(without)
        *earlier, last = self.stretches
        phrases = [f"{each.correlation} for {each.batches:,} batches" for each in earlier]
        return ", then ".join([*phrases, str(last.correlation)])

    def __str__(self) -> str:
        return self.described()
