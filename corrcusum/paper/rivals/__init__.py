"""Other authors' tests, written from their definitions, and the oracle that bounds them all.

docs/methods.md says where each departs from its source. None has a formula for its threshold.
"""
