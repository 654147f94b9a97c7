"""What the alarms of `conformal` say and show, and what it notes about the data."""
