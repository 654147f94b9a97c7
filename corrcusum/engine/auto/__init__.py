"""`auto` with a baseline: modes, incidents, and the stage that runs them."""
