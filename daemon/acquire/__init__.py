"""The acquire service: from the time break to a synced raw sweep."""
