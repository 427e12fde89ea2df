"""Writes the reference pages that follow the code. `make docs` runs it.

Each page keeps its introduction, which is written by hand. Everything below `MARK` is replaced.
"""

import ast
import inspect
import io
import json
import re
import textwrap
import tokenize
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer.main
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from clients.cli import app
from clients.cli.groups import GROUPS
from daemon.bus import commands, events, requests
from daemon.recipe.options import ProcessingSettings
from daemon.recipe.recipe import Recipe
from daemon.settings import Settings
from daemon.settings.recorders import RECORDERS
from daemon.settings.starters import STARTERS

FOLDER = Path(__file__).parent
DEFAULT_SETTINGS = FOLDER.parents[1] / "config" / "default.toml"
MARK = "<!-- `make docs` writes the rest of this page from the code. Edit only what is above this line. -->"

SHARED_OPTIONS = ("--project", "--key", "--json", "--overwrite")  # the introduction of commands.md explains them
INTERNAL_SETTINGS = {"sweep.samples"}  # filled in from `sweep.file`
TYPE_WORDS = {
    bool: "true or false",
    int: "integer",
    float: "number",
    str: "text",
    Any: "anything",
    Recipe: "map of [settings](settings.md)",
    ProcessingSettings: "map of [settings](settings.md)",
}
BOUND_WORDS = {
    "ge": "from {}",
    "gt": "above {}",
    "le": "up to {}",
    "lt": "below {}",
    "min_length": "at least {} long",
    "max_length": "at most {} long",
}
POWERS_OF_TWO = {2**bits: f"2^{bits}" for bits in (31, 32, 48, 63)}  # too long to read in digits

Model = type[BaseModel]
Blocks = Iterator[str]  # a page's headings, paragraphs and tables


# Markdown


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [table_row(headings), "|---" * len(headings) + "|"]
    lines += [table_row(row) for row in rows]
    return "\n".join(lines)


def table_row(cells: Sequence[str]) -> str:
    escaped = [cell.replace("|", r"\|") for cell in cells]
    return f"| {' | '.join(escaped)} |"


def code_list(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def sentence(comment: str) -> str:
    """A comment with a capital and a full stop."""
    if not comment:
        return ""
    return comment[0].upper() + comment[1:].removesuffix(".") + "."


# Types and defaults in words


def type_in_words(annotation: Any) -> str:
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        return with_bounds(arguments[0], arguments[1:])
    if origin is Literal:
        return " or ".join(f"`{json.dumps(choice)}`" for choice in arguments)
    if origin in (Union, UnionType):
        return ", or ".join(type_in_words(choice) for choice in arguments if choice is not NoneType)
    if origin in (list, tuple):
        return f"list of {type_in_words(arguments[0])}"
    if origin is dict:
        return f"map of {type_in_words(arguments[1])}"
    if annotation in TYPE_WORDS:
        return TYPE_WORDS[annotation]
    if annotation.__module__.startswith("daemon.settings"):  # the simulator's page lists their keys
        return "table"
    return f"[{annotation.__name__}](#{annotation.__name__.lower()})"


def with_bounds(annotation: Any, constraints: Sequence[Any]) -> str:
    words = type_in_words(annotation)
    bounds = ", ".join(bounds_in_words(constraints))
    bounds = re.sub(r"at least (\d+) long, at most \1 long", r"\1 long", bounds)
    if not bounds:
        return words
    if words.startswith("list of"):  # so that the list's bounds are not read as those of its items
        return words.replace("list", f"list ({bounds})", 1)
    return f"{words} ({bounds})"


def bounds_in_words(constraints: Sequence[Any]) -> Iterator[str]:
    for constraint in constraints:
        if isinstance(constraint, FieldInfo):
            yield from bounds_in_words(constraint.metadata)
            continue
        for name, words in BOUND_WORDS.items():
            bound = getattr(constraint, name, None)
            if bound is not None:
                digits = f"{bound:,}".removesuffix(".0")
                yield words.format(POWERS_OF_TWO.get(bound, digits))


def default_in_words(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default is None:
        return "not set"
    return f"`{json.dumps(default)}`"


def models_within(annotation: Any) -> Iterator[Model]:
    """Every model that a type names, however deep, except those that have words of their own."""
    for argument in get_args(annotation):
        yield from models_within(argument)
    if is_model(annotation) and annotation not in TYPE_WORDS:
        yield annotation
        for field in annotation.model_fields.values():
            yield from models_within(field.annotation)


def is_model(annotation: Any) -> bool:
    return get_origin(annotation) is None and inspect.isclass(annotation) and issubclass(annotation, BaseModel)


# Docstrings and comments


def own_docstring(cls: type) -> str:
    """Empty for a class that only inherits one."""
    return inspect.cleandoc(vars(cls).get("__doc__") or "")


def field_comments(cls: type) -> dict[str, str]:
    """The comment at the end of each field's line, in this class and in those of ours that it extends."""
    comments: dict[str, str] = {}
    for ancestor in reversed(cls.__mro__):
        if ancestor.__module__.startswith("daemon."):
            comments |= own_field_comments(ancestor)
    return comments


def own_field_comments(cls: type) -> dict[str, str]:
    source = textwrap.dedent(inspect.getsource(cls))
    by_line = {}
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        if token.type == tokenize.COMMENT:
            by_line[token.start[0]] = token.string.removeprefix("#").strip()

    definition = ast.parse(source).body[0]
    assert isinstance(definition, ast.ClassDef)
    comments = {}
    for statement in definition.body:
        if isinstance(statement, ast.AnnAssign):
            lines = range(statement.lineno, (statement.end_lineno or statement.lineno) + 1)
            comment = " ".join(by_line[line] for line in lines if line in by_line)
            if comment:
                comments[ast.unparse(statement.target)] = sentence(comment)
    return comments


# commands.md


def commands_page() -> Blocks:
    by_name = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    for name in by_name:
        if not any(name in names for names in GROUPS.values()):
            raise SystemExit(f"the command {name} needs a place in GROUPS, in clients/cli/groups.py")
    rows = []
    for heading, names in GROUPS.items():
        rows.append([heading, ", ".join(f"[`{name}`](#{name})" for name in names)])
    yield table(["Task", "Commands"], rows)
    for heading, names in GROUPS.items():
        yield f"## {heading}"
        for name in names:
            yield from command_section(name, by_name[name])


def command_section(name: str, command: Any) -> Blocks:
    yield f"### `{name}`"
    yield inspect.cleandoc(command.help).replace("\b\n", "")
    signature = inspect.signature(command.callback)
    rows = []
    shared = []
    for parameter in command.params:
        if parameter.hidden:
            continue
        if parameter.opts[0] in SHARED_OPTIONS:
            shared.append(parameter.opts[0])
        else:
            annotation = signature.parameters[parameter.name].annotation
            rows.append([f"`{parameter_usage(parameter, annotation)}`", parameter_meaning(parameter)])
    if rows:
        yield table(["Argument or option", "Meaning"], rows)
    if shared:
        yield f"Shared options: {code_list(shared)}."


def parameter_usage(parameter: Any, annotation: Any) -> str:
    placeholder = parameter.metavar or "|".join(choices_of(annotation)) or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return placeholder
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {placeholder}"


def choices_of(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    choices = []
    for argument in get_args(annotation):
        choices += choices_of(argument)
    return choices


def parameter_meaning(parameter: Any) -> str:
    meaning = re.sub(r"\[default: (.*?)\]", r"Default: \1.", parameter.help or "")
    if parameter.required:
        meaning += " Required."
    elif parameter.default is not None and parameter.default is not False and "Default: " not in meaning:
        meaning += f" Default: {parameter.default}."
    return meaning.strip()


# settings.md


def settings_comments() -> dict[str, str]:
    """The comment of each table and key in default.toml, by its dotted name. Lines that are commented out count too."""
    comments = {}
    table_name = ""
    for line in DEFAULT_SETTINGS.read_text("utf-8").splitlines():
        statement, _, comment = line.removeprefix("# ").partition("  # ")
        comment = re.sub(r"docs/(\S+\.md)", r"[docs/\1](../\1)", comment)
        heading = re.fullmatch(r"\[([\w.]+)\]", statement)
        key = re.match(r"(\w+) = ", statement)
        if heading:
            table_name = heading[1]
            comments[table_name] = comment
        elif key:
            comments[f"{table_name}.{key[1]}"] = comment
    return comments


def settings_page() -> Blocks:
    comments = settings_comments()
    for name, field in Settings.model_fields.items():
        if name == "sweeps":
            yield "## `[sweeps.NAME]`"
            yield comments["sweeps.high"]
        else:
            yield from settings_section(name, field.annotation, comments)
    yield "## What each driver can do"
    yield "Settings and commands that need more than the driver in use can do are refused."
    yield drivers_table("recorder.driver", RECORDERS)
    yield drivers_table("starter.driver", STARTERS)


def settings_section(name: str, model: Any, comments: Mapping[str, str]) -> Blocks:
    rows = []
    inner_tables = {}
    for key in keys_in_file_order(name, model, comments):
        field = model.model_fields[key]
        if is_model(field.annotation):
            inner_tables[f"{name}.{key}"] = field.annotation
        else:
            kind = with_bounds(field.annotation, field.metadata)
            rows.append([f"`{key}`", comments[f"{name}.{key}"], default_in_words(field), kind])
    yield f"## `[{name}]`"
    yield comments[name]
    yield table(["Key", "Meaning", "Default", "Type"], rows)
    for inner_name, inner_model in inner_tables.items():
        yield from settings_section(inner_name, inner_model, comments)


def keys_in_file_order(table_name: str, model: Model, comments: Mapping[str, str]) -> list[str]:
    names = [f"{table_name}.{key}" for key in model.model_fields]
    names = [name for name in names if name not in INTERNAL_SETTINGS]
    for name in [table_name, *names]:
        if not comments.get(name):
            raise SystemExit(f"{name} needs a line in config/default.toml that ends in a comment on what it means")
    return [name.rpartition(".")[2] for name in sorted(names, key=list(comments).index)]


def drivers_table(setting: str, drivers: Mapping[str, Any]) -> str:
    first = next(iter(drivers.values()))
    rows = []
    for field in fields(first):
        if isinstance(getattr(first, field.name), bool):
            ability = field.name.replace("_", " ").capitalize()
            rows.append([ability, *(yes_or_no(getattr(driver, field.name)) for driver in drivers.values())])
    rows.append(["Has a simulator", *(yes_or_no(driver.simulator) for driver in drivers.values())])
    rows.append(["Keys of its own", *(code_list(driver.settings.model_fields) for driver in drivers.values())])
    return table([f"`{setting}`", *(f'`"{name}"`' for name in drivers)], rows)


def yes_or_no(value: object) -> str:
    return "yes" if value else "no"


# events.md and bus.md


def message_section(heading: str, model: Model, common: Container[str] = ()) -> Blocks:
    """A message's docstring and its fields, without the `common` ones that the page explains once."""
    yield heading
    if own_docstring(model):
        yield own_docstring(model)
    comments = field_comments(model)
    rows = []
    for name, field in model.model_fields.items():
        if name not in common:
            kind = with_bounds(field.annotation, field.metadata)
            rows.append([f"`{name}`", comments.get(name, ""), default_in_words(field), kind])
    if rows:
        yield table(["Field", "Meaning", "Default", "Type"], rows)


def events_page() -> Blocks:
    yield "## Journaled events"
    yield ", ".join(f"[`{topic}`](#{topic.replace('.', '')})" for topic in sorted(events.BY_TOPIC))
    nested: dict[str, Model] = {}
    for topic, event in sorted(events.BY_TOPIC.items()):
        yield from message_section(f"### `{topic}`", event, events.Event.model_fields)
        for field in event.model_fields.values():
            nested |= {model.__name__: model for model in models_within(field.annotation)}
    yield "## Maps within events"
    for name, model in sorted(nested.items()):
        yield from message_section(f"### {name}", model)


def bus_page() -> Blocks:
    yield "## The fields of each op"
    internal = []
    for op, request in requests.BY_OP.items():
        if request.role == "service":
            internal.append(op)
        else:
            yield from message_section(f"### `{op}`", request)
            yield f"It needs the role `{request.role}`."
    yield f"The ops {code_list(internal)} are for the daemon's own services, and may change."
    yield from message_section("## The fields of every command", commands.Command)
    yield "## The fields of each command"
    for name, command in named_commands(commands.Command):
        yield from message_section(f"### `{name}`", command, commands.Command.model_fields)


def named_commands(base: type[commands.Command]) -> Iterator[tuple[str, Model]]:
    for command in base.__subclasses__():
        if "name" in vars(command):
            yield command.name, command
        yield from named_commands(command)


PAGES: dict[str, Callable[[], Blocks]] = {
    "commands.md": commands_page,
    "settings.md": settings_page,
    "events.md": events_page,
    "bus.md": bus_page,
}


def page_text(name: str) -> str:
    """What the page should hold now."""
    introduction, _, _ = (FOLDER / name).read_text("utf-8").partition(MARK)
    return "\n\n".join([introduction.rstrip(), MARK, *PAGES[name]()]) + "\n"


def main() -> None:
    for name in PAGES:
        (FOLDER / name).write_text(page_text(name), "utf-8")


if __name__ == "__main__":
    main()
