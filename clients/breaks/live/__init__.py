"""The check of the first breaks after every record, while the daemon runs."""
