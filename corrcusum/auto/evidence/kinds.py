"""The kinds of evidence in use. To add one, add its line at the end of the list."""

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.evidence.frozen import Frozen
from corrcusum.auto.evidence.jump import Jump, Leap, Surge
from corrcusum.auto.evidence.level import Level
from corrcusum.auto.evidence.offset import Offset
from corrcusum.auto.evidence.pairs import PairCorrelation
from corrcusum.auto.evidence.scatter import Scatter
from corrcusum.auto.evidence.shock import Shock
from corrcusum.auto.evidence.together import Together
from corrcusum.auto.evidence.widespread import Widespread
from corrcusum.auto.evidence.worst import Worst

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
    PairCorrelation,
    Widespread,
    Together,
]
