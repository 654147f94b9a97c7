"""The method for real data: from rows to strengths, and from strengths to incidents."""
