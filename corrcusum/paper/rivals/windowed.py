"""What the rivals share that judge each row by a window of the rows up to it."""

from typing import ClassVar

from corrcusum.core import limits
from corrcusum.core.errors import InputError
from corrcusum.paper.methods.by_row import RowMethod
from corrcusum.paper.settings import Settings


class Windowed(RowMethod):
    parameters = ("window",)
    relative_cost = 20
    default_window: ClassVar[int]  # rows
    least_window: ClassVar[int]

    @classmethod
    def check(cls, settings: Settings, p: int | None = None) -> None:
        super().check(settings, p)
        if (settings.window or cls.default_window) < cls.least_window:
            raise InputError(f"{settings.method} needs a window of {cls.least_window} rows or more")
        if 0 < settings.reference < cls.least_window:
            raise InputError(
                f"{settings.method} needs a reference of {cls.least_window} rows or more"
            )
        limits.check(p or 0, limits.PAIRS_COLUMNS, f"columns for the {settings.method} method")

    @property
    def window(self) -> int:
        return self.settings.window or self.default_window
