"""The one registry, which says what each name in `--method` or in a config stands for.

`built_in` lists our own, and `plugins` those that a researcher registers. `methods` turns a name
into settings and a `Method`, with the help of two adapters: `plugged` and `baselined`.
"""
