"""What every subject uses: errors, notes, rows and events, files, and workers."""
