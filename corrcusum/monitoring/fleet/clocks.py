"""Finds the machines whose clocks are wrong, which would make the others seem silent.

A machine that has stopped brings less time than the others. One whose clock is wrong brings as
much as they do, but it ends at another time.
"""

from collections.abc import Sequence

from corrcusum.auto.conditioning.presence import SILENT_ROWS
from corrcusum.monitoring.fleet.silence import Attendance


def offsets_of(machines: Sequence[Attendance]) -> list[float]:
    """Return the seconds by which each clock is ahead of the fleet's, judged by its new rows."""
    with_rows = [each for each in machines if each.new_stretches]
    if len(with_rows) < 2:
        return [each.offset for each in machines]
    trusted = [each for each in with_rows if not each.offset] or with_rows
    in_order = sorted(trusted, key=lambda each: each.times[-1] - each.offset)
    typical = in_order[(len(in_order) - 1) // 2]
    return [_offset(each, typical) if each.new_stretches else each.offset for each in machines]


def _offset(machine: Attendance, typical: Attendance) -> float:
    leeway = SILENT_ROWS * max(machine.step, typical.step) / 2
    if not abs(_seconds_reported(machine) - _seconds_reported(typical)) < leeway:
        return machine.offset
    ahead = machine.times[-1] - (typical.times[-1] - typical.offset)
    return ahead if abs(ahead) >= leeway else 0.0


def _seconds_reported(machine: Attendance) -> float:
    return sum(last - first for first, last in machine.new_stretches)
