"""Frozen, validated values, and plain words for what is wrong with one."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from daemon.errors import BadInput

_MAX_FAULTS = 5  # in one message
_CLOSE_SPELLING = 0.6  # on difflib's scale, from 0 to 1


class Value(BaseModel):
    """The base of all settings and messages: frozen, strict about types, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, data: Mapping[str, Any], source: str = "") -> Self:
        """Validate `data`, or raise `BadInput` naming `source` and each key at fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            faults = [_describe(cls, fault) for fault in error.errors()[:_MAX_FAULTS]]
            message = "; ".join(dict.fromkeys(faults))  # each only once
            raise BadInput(f"{source}: {message}" if source else message) from None


def _describe(model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    match fault["type"]:
        case "extra_forbidden":
            meant = _nearest_key(key, _keys(model))
            hint = f" (did you mean {meant}?)" if meant else ""
            return f"unknown setting {key}{hint}"
        case "missing":
            return f"{key} is missing"
        case "value_error":
            reason = str(fault["ctx"]["error"])
            return f"{key}: {reason}" if key else reason
        case "string_pattern_mismatch" if not fault["input"].strip():
            return f"{key} cannot be blank"
        case "model_type":
            return f"{key} should be a table, such as [{key}]"
        case _:
            return f"{key} {fault['msg'].removeprefix('Input ')}, not {fault['input']!r:.60}"


def _keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    """Every key of the model and of the tables within it, written as in `stack.sweeps`."""
    keys = []
    for name, field in model.model_fields.items():
        keys.append(prefix + name)
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            keys += _keys(field.annotation, f"{prefix}{name}.")
    return keys


def _nearest_key(key: str, known: list[str]) -> str | None:
    """Its plural, the same name in another table or, failing those, a key that is spelt much like it."""
    key = key.lower()
    misplaced = [other for other in known if _last_name(other) == _last_name(key)]
    if f"{key}s" in known:
        return f"{key}s"
    if misplaced:
        matches = get_close_matches(key, misplaced, n=1, cutoff=0)
    else:
        # Its own table's name is spelt much like it too, but is no help.
        without_own_table = [other for other in known if not key.startswith(f"{other}.")]
        matches = get_close_matches(key, without_own_table, n=1, cutoff=_CLOSE_SPELLING)
    return matches[0] if matches else None


def _last_name(key: str) -> str:
    return key.split(".")[-1]
