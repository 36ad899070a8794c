"""Which requests the page's server answers.

Loopback is no shield against other sites open in the user's browser. One can point its own name at
127.0.0.1, which shows in `Host`, or open a websocket from its page, which shows in `Origin`.
"""

import ipaddress
import logging
import re
import socket
from collections.abc import Callable, Iterable
from typing import Any

from abm_covid.errors import InputError

log = logging.getLogger(__name__)

_AUTHORITY = re.compile(r"(?:([a-z0-9_][a-z0-9_.-]*?)\.?|\[([0-9a-f:.]+)\])(?::(\d{1,5}))?")
_MOST_REPORTED = 10


def host_names(given: Iterable[str]) -> frozenset[str]:
    """The values of `--allow-host`, as they are compared."""
    names = set()
    for text in given:
        name, port = _split(f"[{text}]" if _address(text) and ":" in text else text)
        if not name or port:
            raise InputError(
                f"--allow-host {text}: give one name, without http://, a port or a path, "
                "as in town.example.org."
            )
        names.add(name)
    return frozenset(names)


class Gate:
    """An ASGI application that lets through to `app` only what is meant for this server.

    Args:
        host: What the server was told to listen on.
        listener: Its socket.
        allowed: The `host_names` of proxies, and any other names that visitors use.
    """

    def __init__(
        self, app: Callable, host: str, listener: socket.socket, allowed: frozenset[str]
    ) -> None:
        address, port = listener.getsockname()[:2]
        self._app = app
        self._allowed = allowed
        self._port = str(port)
        self.is_public = not _is_loopback(address)
        self._own_names = {host.lower()}
        if self.is_public:
            machine = socket.gethostname().lower()
            self._own_names |= {machine, f"{machine}.local", socket.getfqdn().lower()}
        self._reported: set[str] = set()

    async def __call__(self, scope: dict[str, Any], receive: Callable, send: Callable) -> None:
        headers = {name: value.decode("latin-1") for name, value in scope.get("headers", ())}
        refusal = self.refusal(headers.get(b"host", ""), headers.get(b"origin"))
        if scope["type"] == "lifespan" or refusal is None:
            return await self._app(scope, receive, send)
        if refusal not in self._reported and len(self._reported) < _MOST_REPORTED:
            self._reported.add(refusal)
            log.warning("%s", refusal)
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})  # before accepting, this is a 403
        plain = [(b"content-type", b"text/plain; charset=utf-8")]
        await send({"type": "http.response.start", "status": 403, "headers": plain})
        await send({"type": "http.response.body", "body": f"{refusal}\n".encode()})

    def refusal(self, host: str, origin: str | None) -> str | None:
        """Why a request with these headers is refused, if it is."""
        name, port = _split(host)
        named = name in self._own_names or name in self._allowed
        if not (name and (named or _is_loopback(name) or (self.is_public and _address(name)))):
            return _refused("for", name)
        if origin is None:  # not sent by another site's script
            return None
        page, page_port = _split(origin.partition("://")[2])
        same_site = (page, page_port) == (name, port)
        if same_site or page in self._allowed or (_is_loopback(page) and page_port == self._port):
            return None
        return _refused("from a page at", page)


def _refused(how: str, name: str) -> str:
    if not name:
        return f"Refused a request {how} an unnamed host."
    return f"Refused a request {how} {name}. If that is yours, serve with --allow-host {name}."


def _split(authority: str) -> tuple[str, str]:
    """The name and the port. Both are empty unless it is well formed."""
    parts = _AUTHORITY.fullmatch(authority.lower())
    return (parts[1] or parts[2], parts[3] or "") if parts else ("", "")


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    if address is None:
        return name == "localhost" or name.endswith(".localhost")
    return address.is_loopback
