"""Opens each file format, and each kind of frame, as a `Source` of typed columns.

`opening` tells a file's format by its `signatures`. A format with types gives its columns to
`typed`. One without, such as a workbook or JSON Lines, gives lines to the reader of text.
"""
