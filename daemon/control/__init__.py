"""The control service: orders, points, and the vibrator fleet."""
