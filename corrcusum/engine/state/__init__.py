"""The state file: what is in it, and how it becomes a running pipeline again.

`schema` and `auto_schema` state the format, and name no class. `bindings` says which attribute has
each field, so it is the only file to change when a class is renamed. `pipelines` stores and loads
a whole pipeline, and `migration` deals with what earlier versions had that no field does now.
"""
