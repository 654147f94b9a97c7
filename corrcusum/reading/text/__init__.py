"""Reads delimited text as people save it: with titles, units, footers and repeated headers.

`source` does it in three steps, each of which gives the next a plain record.

1. `head` reads the first lines, of those that `lines` makes of the bytes.
2. `survey` decides the layout from them, once. It asks `dialect` for the delimiter and the decimal
   mark, and `preamble` for where the data starts and what names its columns.
3. `records` streams the rest through that. `clean_lines` is its quick way. A line that is not
   clean goes to `later_headers`, then to `rows`, then to `footers`, and at worst to `bad_lines`.

A workbook, JSON Lines and a fleet take the same way, with their lines already cut: see `one_line`.

Each rule is a small function, whose docstring shows a case that it is there for.
"""
