"""The bus: events, the journal that keeps them, the hub that numbers them, and the link to the hub."""
