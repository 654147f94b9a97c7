"""The shape of a table, whatever its format: roles, times, order and pivoting."""
