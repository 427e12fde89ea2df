"""Who may watch and who may operate. Another page in the same browser may do neither."""

import hmac
import ipaddress
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Access:
    """Judges a request by its token, and by where it comes from."""

    tokens: dict[str, str]  # for "watch" and "operate"
    shared: bool  # with the truck's network

    def role(self, token: str) -> str | None:
        """Only a shared console needs a token to be watched."""
        given = token.encode(errors="replace")
        for role, own in self.tokens.items():
            if hmac.compare_digest(given, own.encode()):
                return role
        return None if self.shared else "watch"

    def objection(self, host: str, origin: str | None) -> str | None:
        """A foreign Host is a name that somebody has pointed at us; a foreign Origin is somebody's page."""
        if not self._answers_to(_name_in(host)):
            return "this console does not answer to that name"
        if origin is not None and origin != f"http://{host}":
            return "another site's page may not use this console"
        return None

    def _answers_to(self, name: str) -> bool:
        if is_loopback(name):
            return True
        return self.shared and (_is_address(name) or _is_this_machine(name))


def _name_in(host: str) -> str:
    """A Host header without its port. Empty if it is malformed."""
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _is_this_machine(name: str) -> bool:
    return name.removesuffix(".local") == socket.gethostname().lower()
