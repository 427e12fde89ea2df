"""A contractor's day: the points in a timing log, and the sweeps cut from continuous files."""
