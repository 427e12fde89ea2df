"""Stand-ins for the vibrators, their radio, the recorder and the ground, speaking the real bytes."""
