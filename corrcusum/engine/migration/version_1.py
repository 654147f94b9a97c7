"""State files of format version 1."""

import numpy as np

from corrcusum.core.storage.archive import Tree
from corrcusum.engine.baseline import BaselineModel


def from_version_1(old: Tree) -> Tree:
    """In which one part held rows, baseline and batches."""
    batcher, watch, health = old["batcher"], old["watch"], old["health"]
    tree = {key: old[key] for key in ("settings", "baseline_rows", "baseline")}
    tree |= {"columns": [], "rows": 0, "opening": {"held": 0, "pieces": []}, "stages": {}}
    if not batcher:
        return tree
    waiting, columns = batcher["waiting"], batcher["columns"]
    tree |= {"columns": columns, "rows": batcher["rows"]}
    if old["baseline_rows"] and not old["baseline"]:
        return tree | {"opening": {"held": len(waiting), "pieces": [waiting]}}
    if old["baseline"]:
        baseline = BaselineModel.from_tree(old["baseline"])
        waiting = waiting[:, baseline.locate(columns, np.asarray(old["baseline"]["used"]))]
    stages = tree["stages"]
    stages["Batcher"] = {"waiting": waiting, "labels": batcher["waiting_labels"]}
    stages["Whitener"] = {"history": batcher["history"]}
    if watch:
        batches, alarms, skipped, steps = watch["counts"]
        stages["Scorer"] = {"health": health}
        stages["Watch"] = watch | {"batches": batches, "steps": steps}
        stages["Tally"] = {
            "batches": batches,
            "alarms": alarms,
            "skipped": skipped,
            "alarm_batch": 0,
        }
    return tree
