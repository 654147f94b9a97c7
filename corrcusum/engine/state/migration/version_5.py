"""Upgrades a state of format version 5 or earlier.

White `auto` had a stage of its own, and there was no evidence about all correlations together.
"""

import math

import numpy as np

from corrcusum.auto.evidence.kinds import KINDS
from corrcusum.auto.evidence.together import Together
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.auto_watch import AutoWatch


def upgraded_stages(stages: Tree, p: int) -> Tree:
    """Give that stage's record the form that every row method now has."""
    if "RowWatch" not in stages or "OpeningCheck" not in stages:
        return stages
    old = stages["RowWatch"]
    scanner = old["scanner"]
    pairs = scanner["pairs"]
    state = [scanner["tail"], np.array(scanner["seen"]), scanner["origin"], scanner["totals"]]
    state += [pairs["sums"], pairs["ages"], pairs["waiting"], pairs["leaders"]]
    peak = math.nan if old["peak"] == -1 else old["peak"]
    stages["Rows"] = old | {"state": state, "peak": peak, "last_row": np.full(p, np.nan)}
    return stages


def add_evidence(watch: AutoWatch) -> None:
    """Start the kind that a state lacks. It has no limit until it has had some 250 rows of past."""
    for mode in watch.normal.modes:
        if not any(isinstance(evidence, Together) for evidence in mode.scanner.evidence):
            mode.add_evidence(Together())
    for suppression in watch.suppressions.known:
        if len(suppression.scores) == KINDS.index(Together):
            suppression.scores.append(np.zeros((len(Together.windows), 1)))
