"""Talk to a server with the official client, in a process of its own.

This file is run as a script, and imports nothing of ours. Here we may guard urllib's global opener,
and a server that never finishes can be cut off. The one argument is a folder that holds `order`;
`job` and `result` are written there. The token comes in the environment.
"""

import faulthandler
import json
import os
import sys
import time
import urllib.request
import uuid
from contextlib import suppress
from email.utils import parsedate_to_datetime
from io import BytesIO
from pathlib import Path
from typing import Any
from urllib.error import URLError
from urllib.parse import urlsplit

RETRIES = 3
_BUSY = (429, 503, 504)
_PASSING = (*_BUSY, 408, 502)
_LONGEST_PAUSE = 8.0
_MOST_OF_AN_ERROR = 1 << 20


class _Guard(urllib.request.BaseHandler):
    """Sees every request, redirected ones too, and every response."""

    handler_order = 100

    def __init__(self, order: dict[str, Any], folder: Path) -> None:
        self.order, self.folder = order, folder
        self.job: str | None = order["job"]
        self.fields: Any = None

    def http_request(self, request: urllib.request.Request) -> urllib.request.Request:
        own = _origin(request.full_url) == _origin(self.order["address"])
        if not own and self.order["local_only"]:
            raise URLError("it redirects elsewhere, and online access is off")
        if own and (token := os.environ.get("MMCP_TOKEN")):
            request.add_unredirected_header("Authorization", f"Bearer {token}")
        return request

    def http_response(self, request: urllib.request.Request, response: Any) -> Any:
        if wait := response.headers.get("Retry-After"):
            del response.headers["Retry-After"]
            with suppress(ValueError, TypeError):
                response.headers["Retry-After"] = str(_seconds(wait))
        if response.status == 202 and not self.job and (job := response.headers.get("Location")):
            self.job = job
            _write(self.folder / "job", job)
        if response.status == 422:
            # The client keeps only the protocol's own envelope, and not a framework's field errors.
            body = response.read(_MOST_OF_AN_ERROR)
            response.read = BytesIO(body).read
            with suppress(ValueError, AttributeError):
                self.fields = json.loads(body).get("detail")
        return response

    https_request, https_response = http_request, http_response


def _origin(url: str) -> tuple[str, str | None, int]:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


def _seconds(retry_after: str) -> float:
    if retry_after.replace(".", "", 1).isdigit():
        return float(retry_after)
    return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0.0)


def _write(path: Path, value: Any) -> None:
    path.with_suffix(".partial").write_text(json.dumps(value))
    path.with_suffix(".partial").replace(path)


def _ask(client: Any, guard: _Guard) -> dict[str, Any]:
    """A job that was accepted is asked for until the deadline, and never started again."""
    order, tries = guard.order, 0
    address, key = order["address"], {"Idempotency-Key": str(uuid.uuid4())}
    while True:
        left = max(order["deadline"] - time.time(), 0.01)
        try:
            if order["body"] is None:
                return {"value": client.get_capabilities(address, timeout=left, use_cache=False)}
            if guard.job:
                return {"value": client.poll_job(address, guard.job, retry_after=0, timeout=left)}
            return {"value": client.generate(address, order["body"], timeout=left, headers=key)}
        except client.MmcpError as problem:
            details = {"fields": guard.fields, **problem.details}
            failure = {"code": problem.code, "message": str(problem), "details": details}
        status, asked = details.get("status"), details.get("retry_after")
        wait = asked if isinstance(asked, int | float) else min(0.5 * 2**tries, _LONGEST_PAUSE)
        if guard.job:
            dropped = failure["code"] in ("connection_failed", "transport")
            # A job that has failed says so in the protocol's words, and a gateway does not.
            again = (
                dropped
                or status in (429, 503)
                or (status in _PASSING and failure["code"] == "http_error")
            )
        else:
            again = tries < RETRIES and status in (_PASSING if order["body"] is None else _BUSY)
        if not again or time.time() + wait >= order["deadline"]:
            return {
                "error": failure,
                "unfinished": again or (failure["code"] == "timeout" and not status),
            }
        time.sleep(max(wait, 0))
        tries = min(tries + 1, 10)


def main(folder: Path) -> None:
    from motionmcp import client

    order = json.loads((folder / "order").read_text())
    # If whoever waits for us has been killed, this ends us soon after the deadline.
    faulthandler.dump_traceback_later(max(order["deadline"] - time.time(), 0) + 5, exit=True)
    guard = _Guard(order, folder)
    # A proxy would be shown the token of a plain request to this computer.
    proxies = urllib.request.ProxyHandler({} if order["local"] else None)
    urllib.request.install_opener(urllib.request.build_opener(guard, proxies))
    _write(folder / "result", _ask(client, guard))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
