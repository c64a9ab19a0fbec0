"""A server's address, as people type it."""

import ipaddress
import re
from pathlib import Path
from urllib.parse import urlsplit

from ..findings import refusal

HOSTED = "https://api.animatica.ai/mmcp"
TOKEN_VARIABLE, EMAIL_VARIABLE, PASSWORD_VARIABLE = "MMCP_TOKEN", "MMCP_EMAIL", "MMCP_PASSWORD"
_HOST_AND_PORT = re.compile(
    r"(\[[0-9a-f:]+\]|[\w.-]+):\d{1,5}(/.*)?|localhost(/.*)?", re.IGNORECASE
)


def is_address(source: str) -> bool:
    """Whether a word that could also name a file is an address."""
    if source.lower().startswith(("http://", "https://")):
        return True
    return bool(_HOST_AND_PORT.fullmatch(source)) and not Path(source).exists()


def base_of(address: str) -> str:
    """With its scheme, and without an endpoint. A bare host with no port is taken as https."""
    address = address.strip()
    if "://" not in address:
        plain = _HOST_AND_PORT.fullmatch(address) and not re.search(r":443(/|$)", address)
        address = f"http{'' if plain or is_local(f'//{address}') else 's'}://{address}"
    try:
        parts = urlsplit(address)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or "@" in parts.netloc or parts.query or parts.fragment or " " in address:
        message = "A server's address is a host, perhaps with a port, and no password or query."
        raise refusal("bad-address", message, f"A token goes in {TOKEN_VARIABLE}.")
    return address.rstrip("/").removesuffix("/capabilities").removesuffix("/generate")


def origin_of(address: str) -> str:
    """The scheme, host and port of an address as `base_of` gives it."""
    parts = urlsplit(address)
    return f"{parts.scheme}://{parts.netloc}".lower()


def is_local(address: str) -> bool:
    """Whether an address with its scheme is on this computer."""
    try:
        host = urlsplit(address).hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
