"""Somebody else starts the vibrators, and the recorder hears their time break."""

from daemon.control.starters.starter import Fleet, Starter
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe


class UnmonitoredFleet(Fleet):
    """Doghouse neither starts it nor hears from it."""


class OutsideStarter(Starter):
    def fleet(self, number: int, recipe: Recipe, sweep: int, places: Array) -> Fleet:
        return UnmonitoredFleet()
