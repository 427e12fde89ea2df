"""One module for each way to start the vibrators. `daemon/settings/starters.py` lists them."""
