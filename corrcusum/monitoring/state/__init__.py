"""`--state`: the saved detector, and which rows it has taken."""
