"""Each file format and kind of frame, opened as typed columns."""
