"""What `--bad-lines` does with a line or a cell that cannot be read."""

from collections import Counter, defaultdict

from corrcusum.errors import InputError, counted, listing, warn

_LISTED = 5
_MOST_IN_A_ROW = 1000


class Faults:
    """`place` is the word for a line in messages."""

    def __init__(self, mode: str, place: str) -> None:
        self._skipping, self.place = mode == "skip", place
        self._counts = Counter[str]()
        self._firsts: dict[str, list[int]] = defaultdict(list)
        self._in_a_row = 0

    def torn(self, number: int, why: str) -> None:
        """A line that is no row. Unless this raises, it is to be dropped."""
        self._in_a_row += 1
        if self._in_a_row == _MOST_IN_A_ROW:
            raise InputError(
                f"{self.place} {number}: {why}, and so do the {_MOST_IN_A_ROW - 1} before it"
            )
        self._note("torn", number, why, "skipped, as any more will be")

    def word(self, number: int, why: str) -> None:
        """A cell that is no number. Unless this raises, it is missing."""
        self._note("word", number, why, "taken as missing, as any more will be")

    def good(self) -> None:
        self._in_a_row = 0

    def finish(self) -> None:
        done = {
            "torn": f"skipped {counted(self._counts['torn'], f'bad {self.place}')}",
            "word": f"took {counted(self._counts['word'], 'unreadable cell')} as missing",
        }
        for kind, firsts in self._firsts.items():
            warn(f"{done[kind]}, first at {self.place} {listing(firsts)}")

    def _note(self, kind: str, number: int, why: str, fate: str) -> None:
        if not self._skipping:
            raise InputError(f"{self.place} {number}: {why} (--bad-lines skip would go on)")
        if not self._counts[kind]:  # at once, since a live stream may never end
            warn(f"{self.place} {number}: {why.partition(';')[0]}; {fate}")
        self._counts[kind] += 1
        if len(firsts := self._firsts[kind]) < _LISTED and number not in firsts:
            firsts.append(number)
