"""The bus: events, the journal that keeps them, commands and requests, and the link to the hub."""
