"""Stacking of repeated sweeps."""

from daemon.kernels.stack import stack

__all__ = ["stack"]
