"""Measurements behind the figures in docs/. Run them with `make bench` and `make measure`."""
