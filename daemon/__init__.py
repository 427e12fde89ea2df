"""The recording services, and the pure libraries that they share with the offline commands."""
