"""A researcher's own code: a method, a covariance structure or a source of rows.

Code is imported only by `--plugin`, or by the user's own script. A config can only name what has
been registered, in `engine/registry`.
"""
