"""Files as people save them, to a stream of numeric rows. Start at `formats.open_table`."""
