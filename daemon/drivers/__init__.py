"""One module for each device, and one for each protocol."""
