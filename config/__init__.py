"""Commented presets for `doghouse init`."""
