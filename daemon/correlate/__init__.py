"""Correlation with the pilot."""

from daemon.kernels.correlate import correlate

__all__ = ["correlate"]
