"""Rearranges a state or a baseline of format version 1 into today's layout."""

import numpy as np

from corrcusum.core.storage.archive import Tree
from corrcusum.engine.state.bindings import load
from corrcusum.engine.state.schema import BASELINE


def upgraded_baseline(tree: Tree) -> Tree:
    """Version 1 kept no rows, and had the parts of its fit at the top. Others pass unchanged."""
    if "fit" in tree:
        return tree
    return {
        "columns": tree["columns"],
        "rows": None,
        "fingerprint": tree["fingerprint"],
        "fit": tree,
    }


def upgraded_state(old: Tree) -> Tree:
    """In version 1, one "batcher" held the rows, the baseline's and the batch's alike.

    A state of a later version passes unchanged.
    """
    if "batcher" not in old:
        return old
    tree = {
        "settings": old["settings"],
        "baseline_rows": old["baseline_rows"],
        "baseline": old["baseline"] and upgraded_baseline(old["baseline"]),
        "columns": [],
        "rows": 0,
        "opening": {"held": 0, "pieces": []},
        "stages": {},
    }
    batcher = old["batcher"]
    if not batcher:  # it had seen no row
        return tree
    tree["columns"] = batcher["columns"]
    tree["rows"] = batcher["rows"]
    waiting = batcher["waiting"]
    if old["baseline_rows"] and not old["baseline"]:
        tree["opening"] = {"held": len(waiting), "pieces": [waiting]}
        return tree

    if old["baseline"]:  # a batch now has only the columns that are monitored
        baseline = load(BASELINE, tree["baseline"])
        used = np.asarray(old["baseline"]["used"])
        waiting = waiting[:, baseline.locate(batcher["columns"], used)]
    tree["stages"] = {
        "Batcher": {"waiting": waiting, "labels": batcher["waiting_labels"]},
        "Whitener": {"history": batcher["history"]},
    }
    if old["watch"]:
        tree["stages"] |= _watching_stages(old)
    return tree


def _watching_stages(old: Tree) -> Tree:
    batches, alarms, skipped, steps = old["watch"]["counts"]
    return {
        "Scorer": {"health": old["health"]},
        "Watch": old["watch"] | {"batches": batches, "steps": steps},
        "Tally": {"batches": batches, "alarms": alarms, "skipped": skipped, "alarm_batch": 0},
    }
