"""The simulated experiments: from a YAML config to results and figures."""
