"""Normal behaviour in one operating mode, as `auto` learns it from rows."""
