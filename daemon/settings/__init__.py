"""`doghouse.toml`: the recipe, and the settings of the equipment around it."""

from daemon.settings.loading import load, parse
from daemon.settings.model import Settings

__all__ = ["Settings", "load", "parse"]
