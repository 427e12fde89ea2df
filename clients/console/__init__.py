"""The observer's web console: an ordinary client of the bus."""
