"""What each column is, and which of its values to trust, settled before any evidence sees them."""
