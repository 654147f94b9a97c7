"""What `--bad-lines` does with a line or a cell that cannot be read."""

from collections import Counter, defaultdict

from corrcusum.core.errors import InputError, counted, listing
from corrcusum.core.notes import warn

_LISTED = 5  # numbers of lines, for each kind of trouble
_MOST_IN_A_ROW = 1000  # that are skipped, before the file is taken to have changed its form
_MOST_AT_THE_END = 10  # of a log


class BadLines:
    """With the mode "stop" the first is an error. With "skip" they are counted, and told of.

    In a log, bad lines that good ones follow are never the end of it. `line_word` is what a
    message calls a line.
    """

    def __init__(self, mode: str, line_word: str, is_log: bool = False) -> None:
        self._skips = mode == "skip"
        self._line_word = line_word
        self._is_log = is_log
        self._counts = Counter[str]()
        self._first_numbers: dict[str, list[int]] = defaultdict(list)
        self._in_a_row = 0  # unusable lines since the last good one
        self._latest = ""  # what was wrong with the last of them
        self._times_idle = 0  # since that

    def torn(self, number: int, why: str) -> None:
        """Take a line that is no row. Unless this raises, it is to be dropped."""
        self._note_unusable(number, why)
        if self._in_a_row == _MOST_IN_A_ROW and not self._is_log:
            raise InputError(f"{self._latest}, and so do the {_MOST_IN_A_ROW - 1} before it")
        self._stop_or_count("torn", number, why, "skipped, as any more will be")

    def word(self, number: int, why: str) -> None:
        """Take a cell that is no number. Unless this raises, it is missing."""
        self._stop_or_count("word", number, why, "taken as missing, as any more will be")

    def banner(self, number: int) -> None:
        """Take a line of words in a log, which is read past in either mode."""
        self._note_unusable(number, "it is no row of readings")
        self._count("banner", number)

    def good(self) -> None:
        self._in_a_row = 0

    def idle(self) -> None:
        """A live stream has no more for now. Twice running, its last lines are its newest."""
        self._times_idle += 1
        if self._times_idle > 1 and self._in_a_row >= _MOST_IN_A_ROW:
            self.check_newest()

    def check_newest(self) -> None:
        """Refuse a log that ends in a run of unusable lines."""
        if self._is_log and self._in_a_row >= _MOST_AT_THE_END:
            raise InputError(
                f"the newest {self._in_a_row:,} {self._line_word}s cannot be used, so nothing is "
                f"being watched; {self._latest}"
            )

    def finish(self) -> None:
        """Tell of the totals."""
        line = self._line_word
        done = {
            "torn": f"skipped {counted(self._counts['torn'], f'bad {line}')}",
            "word": f"took {counted(self._counts['word'], 'unreadable cell')} as missing",
            "banner": f"read past {counted(self._counts['banner'], line)} of words",
        }
        for kind, numbers in self._first_numbers.items():
            warn(f"{done[kind]}, first at {line} {listing(numbers)}", topic=kind)

    def _stop_or_count(self, kind: str, number: int, why: str, fate: str) -> None:
        where = f"{self._line_word} {number}"
        if not self._skips:
            raise InputError(f"{where}: {why} (--bad-lines skip would go on)")
        if not self._counts[kind]:  # told at once, since a live stream may never end
            without_advice = why.partition(";")[0]
            warn(f"{where}: {without_advice}; {fate}", topic=f"first {kind}")
        self._count(kind, number)

    def _note_unusable(self, number: int, why: str) -> None:
        self._in_a_row += 1
        self._times_idle = 0
        self._latest = f"{self._line_word} {number}: {why}"
        if self._is_log and self._in_a_row == _MOST_AT_THE_END:
            lines = f"{_MOST_AT_THE_END} {self._line_word}s"
            warn(f"{lines} running cannot be used; {self._latest}", topic="run")

    def _count(self, kind: str, number: int) -> None:
        self._counts[kind] += 1
        numbers = self._first_numbers[kind]
        if len(numbers) < _LISTED and number not in numbers:
            numbers.append(number)
