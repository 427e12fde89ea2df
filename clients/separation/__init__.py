"""Vibrators that shook at the same time, told apart by the phases of their sweeps."""
