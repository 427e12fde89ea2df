"""Frozen, validated values, and plain words for what is wrong with one."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from daemon.errors import BadInput


class Value(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, data: Mapping[str, Any], source: str = "") -> Self:
        """Validate `data`, or raise `BadInput` naming `source` and each key at fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            faults = dict.fromkeys(_describe(cls, fault) for fault in error.errors()[:5])
            raise BadInput((f"{source}: " if source else "") + "; ".join(faults)) from None


def _describe(model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        return f"unknown setting {key}{_suggest(key, _keys(model))}"
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"])
    if fault["type"] == "string_pattern_mismatch" and not fault["input"].strip():
        return f"{key} cannot be blank"
    if fault["type"] == "model_type":
        return f"{key} should be a table, such as [{key}]"
    return f"{key} {fault['msg'].removeprefix('Input ')}, not {fault['input']!r:.60}"


def _keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        keys.append(prefix + name)
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            keys += _keys(field.annotation, f"{prefix}{name}.")
    return keys


def _suggest(key: str, known: list[str]) -> str:
    key = key.lower()
    misplaced = [other for other in known if other.rpartition(".")[2] == key.rpartition(".")[2]]
    known = [other for other in known if not key.startswith(f"{other}.")]
    best = get_close_matches(key, misplaced or known, n=1, cutoff=0 if misplaced else 0.6)
    return f" (did you mean {best[0]}?)" if best else ""
