"""The work that needs no daemon: processing field files, and checking or recovering a project."""
