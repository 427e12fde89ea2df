"""The project folder, and how files get into it safely."""
