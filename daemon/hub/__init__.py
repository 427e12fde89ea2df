"""The hub service: it numbers every event, journals it, and only then publishes it."""
