"""The settings that shape a record, which are frozen when its point opens."""
