"""Rows in, strengths out. Nothing here knows the MFA, or whether there has been an alarm."""
