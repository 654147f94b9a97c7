"""The kinds of evidence that `auto` weighs, one to a file, and the control limits that they share."""
