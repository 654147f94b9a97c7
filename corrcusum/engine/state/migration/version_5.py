"""Upgrades a state of format version 5 or earlier, in which white `auto` had a stage of its own."""

import math

import numpy as np

from corrcusum.core.storage.archive import Tree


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
