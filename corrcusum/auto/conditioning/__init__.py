"""The first step of `auto`: deciding what each column is, and which of its values to trust.

`kinds` tells gauges, counters and angles apart, and `units` turns each into the series that is
watched. `outliers` finds the glitches in a baseline, and `gaps` the holes in its clock.
`presence` and `vocabulary` notice what no number shows: a silent column, and a new word.
"""
