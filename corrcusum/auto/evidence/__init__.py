"""The kinds of evidence that `auto` weighs, one to a file.

Each kind turns a fit's signals into scores, over windows of several lengths. `kinds` lists them,
`scanner` runs them all, and `control_limits` turns a score into a strength by its own past.
`white` stands apart: it is what `auto` does when it has no baseline.
"""
