"""What changed, in terms of the user's own columns."""
