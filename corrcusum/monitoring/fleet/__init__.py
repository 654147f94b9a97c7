"""`monitor --by`: many runs on data, one for each machine, and what they come to together."""
