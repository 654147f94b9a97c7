"""The opening rows of a stream, held until there are enough to learn a baseline from."""

import numpy as np

from corrcusum.archive import Tree
from corrcusum.arrays import Floats
from corrcusum.engine.stage import Rows
from corrcusum.settings import Settings


def opening_rows(settings: Settings) -> int:
    """The rows to learn from, where the user gives no number and the stream is long enough."""
    return 1000 if settings.method == "auto" else max(1000, 50 * settings.batch_size)


class Opening:
    def __init__(self, wanted: int) -> None:
        self.wanted, self.held = wanted, 0
        self._pieces: list[Floats] = []

    def take(self, rows: Rows) -> Rows:
        """Keep the rows that are still wanted, and return the rest."""
        room = min(self.wanted - self.held, len(rows))
        self._pieces.append(rows.values[:room].astype(float))
        self.held += room
        return rows.part(room)

    def release(self) -> Floats:
        values, self._pieces = np.concatenate(self._pieces), []
        return values

    def to_tree(self) -> Tree:
        return {"held": self.held, "pieces": self._pieces and [np.concatenate(self._pieces)]}

    def restore(self, tree: Tree) -> None:
        self.held, self._pieces = tree["held"], tree["pieces"]
