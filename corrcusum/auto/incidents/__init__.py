"""The thin layer after the scoring: the threshold, and what is told of what passes it."""
