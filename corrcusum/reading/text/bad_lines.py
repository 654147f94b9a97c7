"""What `--bad-lines` does with a line or a cell that cannot be read."""

from collections import Counter, defaultdict

from corrcusum.core.errors import InputError, counted, listing
from corrcusum.core.notes import warn

_LISTED = 5
_MOST_IN_A_ROW = 1000
_MOST_AT_THE_END = 10  # of a log


class BadLines:
    """`place` is the word for a line in messages."""

    def __init__(self, mode: str, place: str, followed: bool = False) -> None:
        """In a log that is `followed`, bad lines that good ones follow are never the end of it."""
        self._skipping, self.place, self._followed = mode == "skip", place, followed
        self._latest, self._idles = "", 0
        self._counts = Counter[str]()
        self._firsts: dict[str, list[int]] = defaultdict(list)
        self._in_a_row = 0

    def torn(self, number: int, why: str) -> None:
        """A line that is no row. Unless this raises, it is to be dropped."""
        self._unused(number, why)
        if self._in_a_row == _MOST_IN_A_ROW and not self._followed:
            raise InputError(
                f"{self.place} {number}: {why}, and so do the {_MOST_IN_A_ROW - 1} before it"
            )
        self._note("torn", number, why, "skipped, as any more will be")

    def banner(self, number: int) -> None:
        """A line of words in a log, which is read past in either mode."""
        self._unused(number, "it is no row of readings")
        self._count("banner", number)

    def idle(self) -> None:
        """A live stream has no more for now. Twice running, its newest lines are the newest."""
        self._idles += 1
        if self._idles > 1 and self._in_a_row >= _MOST_IN_A_ROW:
            self.check_newest()

    def check_newest(self) -> None:
        if self._followed and self._in_a_row >= _MOST_AT_THE_END:
            raise InputError(
                f"the newest {self._in_a_row:,} {self.place}s cannot be used, so nothing is being "
                f"watched; {self._latest}"
            )

    def word(self, number: int, why: str) -> None:
        """A cell that is no number. Unless this raises, it is missing."""
        self._note("word", number, why, "taken as missing, as any more will be")

    def good(self) -> None:
        self._in_a_row = 0

    def finish(self) -> None:
        done = {
            "torn": f"skipped {counted(self._counts['torn'], f'bad {self.place}')}",
            "word": f"took {counted(self._counts['word'], 'unreadable cell')} as missing",
            "banner": f"read past {counted(self._counts['banner'], self.place)} of words",
        }
        for kind, firsts in self._firsts.items():
            warn(f"{done[kind]}, first at {self.place} {listing(firsts)}", topic=kind)

    def _note(self, kind: str, number: int, why: str, fate: str) -> None:
        if not self._skipping:
            raise InputError(f"{self.place} {number}: {why} (--bad-lines skip would go on)")
        if not self._counts[kind]:  # at once, since a live stream may never end
            warn(f"{self.place} {number}: {why.partition(';')[0]}; {fate}", topic=f"first {kind}")
        self._count(kind, number)

    def _unused(self, number: int, why: str) -> None:
        self._in_a_row, self._idles = self._in_a_row + 1, 0
        self._latest = f"{self.place} {number}: {why}"
        if self._followed and self._in_a_row == _MOST_AT_THE_END:
            warn(
                f"{_MOST_AT_THE_END} {self.place}s running cannot be used; {self._latest}",
                topic="run",
            )

    def _count(self, kind: str, number: int) -> None:
        self._counts[kind] += 1
        if len(firsts := self._firsts[kind]) < _LISTED and number not in firsts:
            firsts.append(number)
