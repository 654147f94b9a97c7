"""Says what changed, in terms of the user's own columns. Nothing here decides on an alarm.

There are two ways in, and both end in an `account.Account`, worded by `wording`.

With a fit, as in `auto`, a `scene.Scene` holds the rows beside their expected values. `blame`
picks the column at fault, and `deviation` describes it, with `facts`, `levels`, `spreads`
and `ties`.

With no fit, as in the paper's methods, `diagnosis` compares the rows with a `reference` of those
before, for single columns (`marginal`) and for pairs (`relations` and `pair_changes`).
"""
