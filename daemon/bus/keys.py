"""CURVE keys for clients on other machines. `keys/clients/` is the list: delete a file to revoke its key."""

import json
import os
import re
from pathlib import Path
from typing import Any, Literal

import zmq

from daemon.errors import BadInput, explain
from daemon.store.project import Project

KeyRole = Literal["watch", "operate"]


def server_keys(project: Project) -> dict[str, str]:
    """The daemon's own pair, which is made on first use."""
    path = project.keys / "server.json"
    if not path.exists():
        _write_private(path, _new_pair())
    return read(path, "public", "secret")


def issue(project: Project, name: str, role: KeyRole, host: str, port: int, out: Path) -> None:
    """List a new key in the project, and write its secret half, with the daemon's address, to `out`."""
    if not re.fullmatch(r"\w[\w.-]{0,39}", name):
        raise BadInput(f"a key's name is made of letters, digits, dots and dashes, not {name!r}")
    listing = project.keys / "clients" / f"{name}.json"
    for path in (listing, out):
        if path.exists():
            raise BadInput(f"{path} exists already")
    pair = _new_pair()
    daemon = {"server": server_keys(project)["public"], "host": host, "port": port}
    _write_private(out, pair | daemon)
    _write_private(listing, {"public": pair["public"], "role": role})


def listed(project: Project) -> dict[str, str]:
    """The role of each public key. A file that cannot be read grants nothing."""
    roles = {}
    for path in (project.keys / "clients").glob("*.json"):
        try:
            key = read(path, "public", "role")
        except BadInput:
            continue
        if key["role"] in ("watch", "operate"):
            roles[key["public"]] = key["role"]
    return roles


def read(path: Path, *fields: str) -> dict[str, str]:
    """These fields of a key file, which must have them all."""
    try:
        key = json.loads(path.read_bytes())
        return {field: str(key[field]) for field in fields}
    except OSError as error:
        raise BadInput(explain(error)) from None
    except (ValueError, KeyError, TypeError):
        raise BadInput(f"{path} is not a Doghouse key file") from None


def _new_pair() -> dict[str, Any]:
    public, secret = zmq.curve_keypair()
    return {"public": public.decode(), "secret": secret.decode()}


def _write_private(path: Path, content: dict[str, Any]) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with open(path, "x", opener=_open_for_owner_only) as file:
        json.dump(content, file, indent=1)
        file.flush()
        os.fsync(file.fileno())


def _open_for_owner_only(name: str, flags: int) -> int:
    return os.open(name, flags, 0o600)
