"""A line on the terminal that keeps moving, however long one step of the work takes."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from corrcusum.core.notes import Activity

_DELAY = 2.0  # seconds before it is shown
_TICK = 0.25  # seconds between two moves


@contextmanager
def progress(
    unit: str = "rows", total: int | None = None, shown: bool = True
) -> Iterator[Callable[[int], object]]:
    """Show progress for the length of a block, and give a function that counts what is done."""
    if not (shown and sys.stderr.isatty()):
        yield lambda _: None
        return
    ended = threading.Event()
    scaled = total is None
    with tqdm(
        total=total, unit=f" {unit}", unit_scale=scaled, delay=_DELAY, leave=False, miniters=0
    ) as bar:

        def tick() -> None:
            while not ended.wait(_TICK):
                bar.set_postfix_str(Activity.text, refresh=False)
                bar.update(0)

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield bar.update
        finally:
            ended.set()
            ticker.join()
