"""The kinds of evidence that `auto` weighs, one to a file, and their shared control limits."""
