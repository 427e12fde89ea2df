"""What a release promises to its users, read from the code without starting a daemon.

To freeze a release, run this at its commit. tests/test_surface.py holds every later commit to the file.

    python -m tests.rig.surface > tests/fixtures/surface-$(git rev-parse --short HEAD).json

A surface has areas, such as the commands. An area has entries, such as `doghouse shoot`. An entry has members, such as
`--point VALUE`, and each member is "required", "optional", or has a default, as in "= 3".
"""

import ast
import inspect
import json
import pkgutil
import re
import typing
from collections.abc import Iterable, Iterator
from importlib import resources
from pathlib import Path

import typer
from pydantic import BaseModel

from clients import Client
from clients.cli import app
from daemon.bus import commands
from daemon.bus.events import BY_TOPIC, Event
from daemon.bus.requests import BY_OP
from daemon.settings import Settings

Members = dict[str, str]
Area = dict[str, Members]
Surface = dict[str, Area]

REQUIRED = "required"
OPTIONAL = "optional"
_HTTP_METHODS = ("get", "post", "put", "patch", "delete")
_IMPORT = re.compile(r"^from ((?:clients|daemon|doghouse)[\w.]*) import ([\w, ]+)", re.MULTILINE)


def extract(imports: Iterable[str]) -> Surface:
    """`imports` are the Python names to describe, each as "module:name"."""
    return {
        "bus commands": _bus_commands(),
        "bus ops": {op: _fields(request) for op, request in BY_OP.items()},
        "client methods": _client_methods(),
        "commands": _commands("doghouse", typer.main.get_command(app)),
        "console routes": _console_routes(),
        "imports": _imports(imports),
        "settings": _settings(),
        "topics": _topics(),
    }


def broken_promises(released: Surface, present: Surface) -> list[str]:
    """What a user of the released surface would miss in the present one, which may have more."""
    broken = []
    for area, entries in released.items():
        for entry, members in entries.items():
            if entry not in present[area]:
                broken.append(f"{area}: {entry} is gone")
                continue
            for change in _breaking_changes(members, present[area][entry]):
                broken.append(f"{area}: {entry}: {change}")
    return broken


def _breaking_changes(released: Members, present: Members) -> Iterator[str]:
    present = {_as_released(member, released): now for member, now in present.items()}
    for member, was in released.items():
        if member not in present:
            yield f"{member} is gone"
        elif was != REQUIRED and present[member] != was:
            yield f"{member} was {was!r}, and is {present[member]!r}"
    for member in sorted(present.keys() - released.keys()):
        parent = member.rstrip(".").rpartition(".")[0]
        is_in_new_table = parent != "" and parent not in released
        if present[member] == REQUIRED and not is_in_new_table:
            yield f"{member} is new, and required"


def _as_released(member: str, released: Members) -> str:
    """A flag that may now be repeated can still be given once."""
    once = member.removesuffix("...")
    return once if once in released else member


def _default(value: object) -> str:
    if isinstance(value, Path):
        value = str(value)
    if isinstance(value, float) and value.is_integer():  # 1 and 1.0 are the same promise
        value = int(value)
    return f"= {value!r}"


def _commands(words: str, command) -> Area:
    found = {words: _arguments_and_flags(command)}
    for name, subcommand in getattr(command, "commands", {}).items():
        found |= _commands(f"{words} {name}", subcommand)
    return found


def _arguments_and_flags(command) -> Members:
    members = {}
    position = 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            position += 1
            spellings = [f"argument {position}"]
        elif parameter.is_flag:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        else:
            spellings = [flag + " VALUE" * parameter.nargs for flag in parameter.opts]
        if parameter.multiple or parameter.nargs == -1:
            spellings = [f"{spelling}..." for spelling in spellings]
        for spelling in spellings:
            members[spelling] = REQUIRED if parameter.required else _default(parameter.default)
    return members


def _fields(model: type[BaseModel], defaults: BaseModel | None = None) -> Members:
    """With those of the models inside it, as in `file.path`. `defaults` stand in for the model's own."""
    members = {}
    for name, field in model.model_fields.items():
        default = getattr(defaults, name) if defaults else field.get_default(call_default_factory=True)
        table = default if isinstance(default, BaseModel) else None
        if field.is_required() and not defaults:
            members[name] = REQUIRED
        elif table:
            members[name] = OPTIONAL
        else:
            members[name] = _default(default)
        inner_models = [type(table)] if table else _models_in(field.annotation)
        for inner in inner_models:
            if inner is not model:  # a sweep's segments may be sweeps
                members |= {f"{name}.{key}": value for key, value in _fields(inner, table).items()}
    return members


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    """Looks into lists, dicts and unions."""
    if typing.get_origin(annotation):
        for argument in typing.get_args(annotation):
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _settings() -> Area:
    tables: Area = {}
    for path, default in _fields(Settings).items():
        table, _, key = path.partition(".")
        keys = tables.setdefault(table, {})
        if key:
            keys[key] = default
    return tables


def _topics() -> Area:
    """The fields that all events share are listed once."""
    shared = _fields(Event)
    topics = {"every topic": shared}
    for topic, event in BY_TOPIC.items():
        topics[topic] = {name: default for name, default in _fields(event).items() if name not in shared}
    return topics


def _bus_commands() -> Area:
    found = {}
    for _, kind in inspect.getmembers(commands, inspect.isclass):
        if issubclass(kind, commands.Command) and "name" in vars(kind):
            found[kind.name] = _fields(kind)
    return found


def _console_routes() -> Area:
    """Each `web.get("/path", ...)` and the like in the console's source, since its app needs a running service."""
    routes: Area = {}
    for file in resources.files("clients.console").iterdir():
        if not file.name.endswith(".py"):
            continue
        for node in ast.walk(ast.parse(file.read_text())):
            match node:
                case ast.Call(ast.Attribute(ast.Name("web"), method), [ast.Constant(path), *_]):
                    if method in _HTTP_METHODS:
                        routes[f"{method.upper()} {path}"] = {}
    return routes


def _client_methods() -> Area:
    methods = {}
    for name, method in inspect.getmembers(Client, inspect.isfunction):
        if not name.startswith("_") or name in ("__init__", "__enter__", "__exit__"):
            methods[name] = _parameters(method)
    return methods


def _parameters(function) -> Members:
    members = {}
    parameters = [
        parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"
    ]
    for position, parameter in enumerate(parameters, 1):
        default = REQUIRED if parameter.default is parameter.empty else _default(parameter.default)
        match parameter.kind:
            case parameter.VAR_POSITIONAL:
                members[f"{position}: *"] = OPTIONAL
            case parameter.VAR_KEYWORD:
                members["**"] = OPTIONAL
            case parameter.KEYWORD_ONLY:
                members[f"keyword: {parameter.name}"] = default
            case parameter.POSITIONAL_ONLY:
                members[f"{position}: by position only"] = default
            case parameter.POSITIONAL_OR_KEYWORD:
                members[f"{position}: {parameter.name}"] = default
    return members


def _imports(names: Iterable[str]) -> Area:
    found = {}
    for name in names:
        try:
            imported = pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            continue  # `broken_promises` reports it
        found[name] = _parameters(imported) if inspect.isfunction(imported) else {}
    return found


def imports_in_manual(docs: Path) -> list[str]:
    names = []
    for page in docs.rglob("*.md"):
        for module, imported in _IMPORT.findall(page.read_text()):
            names += [f"{module}:{name.split()[0]}" for name in imported.split(",")]
    return names


if __name__ == "__main__":
    print(json.dumps(extract(imports_in_manual(Path("docs"))), indent=1, sort_keys=True))
