"""Rows in, strengths out. Nothing here knows the MFA, or whether there has been an alarm.

`scorer.Scorer` drives everything before the threshold. It has each row scored, divides the
`strengths` into `shares` among the episodes, and tells the episodes and the normal what happened.
"""
