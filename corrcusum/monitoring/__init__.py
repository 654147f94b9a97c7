"""Watching a user's data: its input, its run, and what the run keeps on disk."""
