"""Stacking of repeated sweeps."""

from daemon.stack.methods import stack

__all__ = ["stack"]
