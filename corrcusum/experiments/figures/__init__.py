"""Figures, drawn from results folders alone. Nothing here computes a statistic.

`histograms`, `schedule` and `sweep` each fill a `page` with panels. `look` has the style, the width
and the formats, and `drawing` applies them and saves the files.
"""
