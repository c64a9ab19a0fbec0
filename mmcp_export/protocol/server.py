"""Talk to a server through the official client."""

import importlib
import os
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from ..findings import Refusal, refusal

TOKEN_VARIABLE = "MMCP_TOKEN"
RETRIES = 3
_RETRYABLE = (429, 503, 504)
_LONGEST_WAIT = 30.0
_CURES = {
    "auth_required": f"Put a valid token in the environment variable {TOKEN_VARIABLE}.",
    "connection_failed": "Check the address, and that the server is running.",
}


def client() -> Any:
    try:
        return importlib.import_module("motionmcp.client")
    except ImportError:
        cure = "Install the extension's zip, or the Python package motionmcp-sdk."
        raise refusal("no-client", "This needs the official MMCP client.", cure) from None


def is_address(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def fetch_capabilities(address: str, *, retries: int = RETRIES) -> Any:
    base, token = _base(address), _token()
    return _retrying(
        lambda _: client().get_capabilities(base, use_cache=False, access_token=token), retries
    )


def generate(address: str, body: Any, timeout: float) -> Any:
    """The server's answer. A job that was accepted is asked for again, never started again."""
    base, token = _base(address), _token()

    def ask(job: str | None) -> Any:
        if job:
            return client().poll_job(base, job, timeout=timeout, access_token=token)
        return client().generate(base, body, timeout=timeout, access_token=token)

    return _retrying(ask, RETRIES)


def server_refusal(code: object, message: object) -> Refusal:
    """An error in the server's own words, less our token if it repeats that."""
    text = f"{message} ({code})"
    text = text.replace(token, "[token]") if (token := _token()) else text
    return refusal("server-error", text, _CURES.get(str(code), ""))


def _retrying(ask: Callable[[str | None], Any], retries: int) -> Any:
    job, tries = None, 0
    while True:
        try:
            return ask(job)
        except client().MmcpError as problem:
            details = problem.details
            if details.get("status") not in _RETRYABLE or tries == retries:
                raise server_refusal(problem.code, problem) from None
            job = details.get("location") if details.get("phase") == "poll" else None
            asked = details.get("retry_after")
            wait = asked if isinstance(asked, int | float) and asked >= 0 else 0.5 * 2**tries
        time.sleep(min(wait, _LONGEST_WAIT))
        tries += 1


def _base(address: str) -> str:
    address = address.strip()
    try:
        parts = urlsplit(address)
        sound = is_address(address) and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or "@" in parts.netloc or parts.query or parts.fragment:
        message = "A server's address is http:// or https://, a host, and no password or query."
        raise refusal("bad-address", message, f"A token goes in {TOKEN_VARIABLE}.")
    return address.rstrip("/").removesuffix("/capabilities").removesuffix("/generate")


def _token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise refusal("bad-token", f"{TOKEN_VARIABLE} holds characters that no token has.")
    return token or None
