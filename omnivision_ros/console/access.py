"""Access control: checks of the Host and Origin headers, and a token wherever the console is on a network."""

import ipaddress
import re
import secrets

_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))(?::\d{1,5})?", re.IGNORECASE | re.ASCII)
_TOKEN_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"  # no two look alike, since a token may be typed into a phone
_TOKEN_LENGTH = 16  # characters, which give 79 bits


def is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name.lower() == "localhost"


class AccessControl:
    """For a server that listens on `address`. On loopback it needs no token."""

    def __init__(self, address: str) -> None:
        self.token: str | None = None
        if not is_loopback(address):
            self.token = "".join(secrets.choice(_TOKEN_ALPHABET) for _ in range(_TOKEN_LENGTH))

    def allows_host(self, host: str) -> bool:
        """Stop DNS rebinding, by which a web site points its own name at 127.0.0.1. A token stops that by itself."""
        parts = _HOST.fullmatch(host)
        return parts is not None and (self.token is not None or is_loopback(parts["ipv6"] or parts["name"]))

    @staticmethod
    def allows_origin(origin: str, host: str) -> bool:
        """Browsers let any page open a WebSocket, but they say where the page came from."""
        return origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")

    def allows_token(self, given: str) -> bool:
        return self.token is None or (given.isascii() and secrets.compare_digest(given, self.token))
