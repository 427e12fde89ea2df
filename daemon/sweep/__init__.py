"""Sweeps: what the vibrators are told to shake, and the pilot that follows from it."""

from daemon.sweep.law import Sweep

__all__ = ["Sweep"]
