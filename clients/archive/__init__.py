"""Subscribers that keep records: the archiver, and the mirror on a second disk."""
