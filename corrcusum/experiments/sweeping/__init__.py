"""The parts of a sweep, which measures run lengths on many simulated paths.

`plan` turns a config into curves, one for each detector on each `case`. `thresholds` finds those
that no formula gives. `cutting` cuts the paths into seeded `tasks`, which `checkpoints` runs and
keeps, and `paths` follows the detectors along them. `table` adds the results up.
"""
