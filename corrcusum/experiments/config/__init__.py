"""Experiment configs: YAML text, its schema, and finding and loading them."""
