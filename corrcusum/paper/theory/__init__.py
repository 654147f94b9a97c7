"""The mathematics: laws, likelihood ratios and run lengths. Nothing here does I/O."""
