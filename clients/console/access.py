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
    tokens: dict[str, str]  # for "watch" and "operate"
    shared: bool  # with the truck's network

    def role(self, token: str) -> str | None:
        given = token.encode(errors="replace")
        known = (role for role, own in self.tokens.items() if hmac.compare_digest(given, own.encode()))
        return next(known, None if self.shared else "watch")

    def objection(self, host: str, origin: str | None) -> str | None:
        """A foreign Host is a name that somebody has pointed at us; a foreign Origin is somebody's page."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        if not (is_loopback(name) or (self.shared and _is_ours(name))):
            return "this console does not answer to that name"
        return None if origin in (None, f"http://{host}") else "another site's page may not use this console"


def _is_ours(name: str) -> bool:
    try:
        return bool(ipaddress.ip_address(name))
    except ValueError:
        return name.removesuffix(".local") == socket.gethostname().lower()
