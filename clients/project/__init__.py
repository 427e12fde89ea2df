"""A project's folder from outside: making one, reading its points, and writing files for the user."""
