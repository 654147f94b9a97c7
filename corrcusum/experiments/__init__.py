"""The simulated experiments: from a YAML config to results and figures.

`config` checks what is asked, `simulation` draws the data, and `detectors` has what runs on it.
`fit_config`, `schedule`, `export` and `sweep` are the four commands, and `scripts` is two of them
for Python. Each writes a results folder, from which `figures` draws.
"""
