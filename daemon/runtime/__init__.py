"""What every service stands on: its process, its link to the bus, its logs, and the supervisor."""
