"""The kinds of evidence in use. Taking one away is deleting its line."""

from corrcusum.evidence.base import Evidence
from corrcusum.evidence.frozen import Frozen
from corrcusum.evidence.jump import Jump, Leap, Surge
from corrcusum.evidence.level import Level
from corrcusum.evidence.offset import Offset
from corrcusum.evidence.pairs import Pairs
from corrcusum.evidence.scatter import Scatter
from corrcusum.evidence.shock import Shock
from corrcusum.evidence.widespread import Widespread
from corrcusum.evidence.worst import Worst

KINDS: list[type[Evidence]] = [
    Offset,
    Scatter,
    Worst,
    Level,
    Shock,
    Jump,
    Leap,
    Surge,
    Frozen,
    Pairs,
    Widespread,
]
