"""Checks and figures before a line is shot: the survey, the sweep and a test programme."""
