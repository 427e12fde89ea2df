"""The Python client of a running daemon, and records as Python programs see them."""
