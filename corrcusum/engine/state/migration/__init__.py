"""Reads what earlier format versions had, where a default in the schema is not enough.

Version 1 was laid out differently. In versions 2 and 3, `auto` was another detector, so it learns
again from the rows that the state holds. Version 4 had no records, and version 5 one kind of
evidence fewer.
"""
