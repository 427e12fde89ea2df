"""How `[recorder]` and `[starter]` choose a driver, and give it its own settings.

Each driver has a settings class. The TOML table takes the keys of all of them, so that a crew can change
`driver` and leave the other drivers' keys standing.
"""

from collections.abc import Callable, Mapping
from copy import copy
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, cast

from pydantic import Field, create_model

from daemon.models import Value

if TYPE_CHECKING:
    from daemon.settings import Settings

Seconds = Annotated[float, Field(gt=0, le=86_400)]


class DriverSettings(Value):
    """The keys that one driver reads. Each needs a default. The checks are made only for the driver in use."""

    def check(self, settings: "Settings") -> None:
        """Raise `BadInput` if these keys do not fit each other, or the rest of the settings."""

    def check_before_serving(self, settings: "Settings", simulated: bool) -> None:
        """Raise `BadInput` if the driver could only fail, again and again, once the daemon runs."""


Own = TypeVar("Own", bound=DriverSettings)


class DriverTable(Value):
    """A TOML table with a `driver` key."""

    driver: str

    def of(self, kind: type[Own]) -> Own:
        """One driver's own keys."""
        values = {name: getattr(self, name) for name in kind.model_fields}
        return cast(Own, kind.model_construct(**values))


Table = TypeVar("Table", bound=DriverTable)


def with_keys_of(drivers: Mapping[str, type[DriverSettings]]) -> Callable[[type[Table]], type[Table]]:
    """Gives a table every driver's keys, and lets its `driver` be any of their names. The first is the default."""
    names = tuple(drivers)

    def extend(table: type[Table]) -> type[Table]:
        keys: dict[str, Any] = {"driver": (Literal[names], names[0])}
        known = dict(table.model_fields)
        for kind in drivers.values():
            for name, field in kind.model_fields.items():
                if repr(known.setdefault(name, field)) != repr(field):
                    raise TypeError(f"{kind.__name__}.{name} differs from the key of that name that is there already")
                keys[name] = (field.annotation, copy(field))
        return create_model(table.__name__, __base__=table, __doc__=table.__doc__, __module__=table.__module__, **keys)

    return extend
