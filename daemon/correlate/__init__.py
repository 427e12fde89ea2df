"""Correlation with the pilot."""

from daemon.correlate.correlator import correlate

__all__ = ["correlate"]
