"""Which columns or pairs were named most, over many alarms."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TypeVar

Named = TypeVar("Named", bound=Hashable)

_FIRST_PLACE = 60  # votes, which divide evenly among the first six places


def votes(rankings: Iterable[Iterable[Named]]) -> Counter[Named]:
    """Give each name in a ranking a number of votes in inverse proportion to its place.

    >>> votes([["flow", "level"], ["level"]])
    Counter({'level': 90, 'flow': 60})
    """
    total = Counter[Named]()
    for ranking in rankings:
        total.update({name: _FIRST_PLACE // place for place, name in enumerate(ranking, 1)})
    return total
