"""The engine that every command and the Python API use.

A `pipeline.Pipeline` is one stream. It passes rows through a `line` of stages, each of which takes
blocks and gives blocks (`stage`). Which stages there are depends on the method. `state` saves and
restores all of it. Nothing here reads a file of data, or prints.
"""
