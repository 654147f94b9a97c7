"""Normal behaviour, learned from rows, as a transform that makes such rows white."""
