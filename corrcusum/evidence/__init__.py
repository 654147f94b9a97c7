"""The evidence that the auto method weighs at every row, and how rare each piece is."""
