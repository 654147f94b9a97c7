"""report.html, made from a results folder alone."""
