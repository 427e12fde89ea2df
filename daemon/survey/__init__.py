"""Where things stand on the ground."""
