"""report.html, made from a results folder alone.

Each module here turns the folder's files into plain values for one part of a Jinja template, and
`page` and `fleet` put those together. Places on a chart are in percent of its width and height.
"""
