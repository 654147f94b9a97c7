"""The contract that every detector keeps, and the paper's own methods.

`base` has the contract, `by_batch` and `by_row` its two kinds, and `given` what a detector may be
told besides its rows.
"""
