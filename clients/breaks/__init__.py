"""First breaks: finding them, and what they tell of the geometry and the weathering."""
