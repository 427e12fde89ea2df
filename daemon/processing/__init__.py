"""From the sweeps of a point to its record, live and offline alike."""
