"""The streaming engine: rows, then batches, then scores, then alarms."""
