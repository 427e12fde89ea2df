"""The parts of the check of the geometry. Lengths here are in metres, and a place is east + i·north."""
