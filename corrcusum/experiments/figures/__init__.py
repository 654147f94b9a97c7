"""Figures, drawn from a results folder alone. Nothing here computes a statistic."""
