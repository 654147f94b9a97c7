"""Watches a user's data from the command line.

`life_cycle` is the course of every run. `run` fills it in for one machine, and `fleet` for many.
A run is opened by `starting`, from a `data_input`. It keeps its `state` and its `results` by
`keeping`, tells `--on-alarm` through a `notifier`, and ends with a `report`.
"""
