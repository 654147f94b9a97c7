"""Files as people save them, to a stream of numeric rows. Start at `files.open_table`."""
