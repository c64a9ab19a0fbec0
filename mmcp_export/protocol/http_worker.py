"""Talk to a server with the official client, in a process of its own.

This file is run as a script, and imports nothing of ours. Here we may guard urllib's global opener,
and a server that never finishes can be cut off. The one argument is a folder that holds `order`;
`job` and `result` are written there. Secrets come on standard input, and the tokens of a sign-in
leave on standard output, so that no file holds them.
"""

import faulthandler
import json
import sys
import time
import urllib.request
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http.client import HTTPException
from io import BytesIO
from pathlib import Path
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

RETRIES = 3
_BUSY = (429, 503, 504)
_PASSING = (*_BUSY, 408, 502)
_LONGEST_PAUSE = 8.0
_MOST_OF_AN_ERROR = 1 << 20


class _Guard(urllib.request.BaseHandler):
    """Sees every request, redirected ones too, and every response."""

    handler_order = 100

    def __init__(self, order: dict[str, Any], folder: Path, token: str) -> None:
        self.order, self.folder, self.token = order, folder, token
        self.was_let_in, self.key_is_declined = False, False
        self.job: str | None = order["job"]
        self.fields: Any = None

    def http_request(self, request: urllib.request.Request) -> urllib.request.Request:
        own = _origin(request.full_url) == _origin(self.order["address"])
        if not own and self.order["local_only"]:
            raise URLError("it redirects elsewhere, and online access is off")
        if own and self.token:
            request.add_unredirected_header("Authorization", f"Bearer {self.token}")
        return request

    def http_response(self, request: urllib.request.Request, response: Any) -> Any:
        self.was_let_in |= response.status < 300
        status = response.headers.get("Idempotency-Status", "")
        self.key_is_declined |= status.strip().lower() == "declined"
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


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any) -> None:
        return None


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
    address = order["address"]
    headers = {"Idempotency-Key": order["key"], "Content-Type": "application/json; charset=utf-8"}
    while True:
        left = max(order["deadline"] - time.time(), 0.01)
        try:
            if order["body"] is None:
                return {"value": client.get_capabilities(address, timeout=left, use_cache=False)}
            if guard.job:
                return {"value": client.poll_job(address, guard.job, retry_after=0, timeout=left)}
            return {"value": client.generate(address, order["body"], left, headers=headers)}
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
            again &= not guard.key_is_declined
        again &= failure["code"] != "quota_exceeded"
        if not again or time.time() + wait >= order["deadline"]:
            unfinished = again or status == 401 or (failure["code"] == "timeout" and not status)
            return {"error": failure, "unfinished": unfinished, "was_let_in": guard.was_let_in}
        time.sleep(max(wait, 0))
        tries = min(tries + 1, 10)


def _sign_in(opener: Any, order: dict[str, Any], secrets: dict[str, str]) -> dict[str, Any]:
    """Signing in is not part of the protocol, so the client cannot do it."""
    headers = {"Content-Type": "application/json; charset=utf-8"}
    request = urllib.request.Request(order["address"], json.dumps(secrets).encode(), headers)
    failure: dict[str, Any]
    try:
        with opener.open(request, timeout=max(order["deadline"] - time.time(), 0.01)) as response:
            reply = json.loads(response.read(_MOST_OF_AN_ERROR))
        tokens = [reply["access_token"], reply.get("refresh_token") or ""]
        if not tokens[0] or not all(t.isascii() and t.isprintable() for t in tokens):
            raise ValueError
        print(json.dumps(tokens), flush=True)
        return {"value": str(reply.get("tier") or "")[:40]}
    except HTTPError as problem:
        # What the server says is left out, since it may repeat what it was sent.
        failure = {"code": "sign_in_failed", "message": "", "details": {"status": problem.code}}
    except OSError as problem:
        failure = {"code": "connection_failed", "message": str(getattr(problem, "reason", problem))}
    except (ValueError, LookupError, TypeError, AttributeError, HTTPException):
        failure = {"code": "bad_response", "message": "The reply to the sign-in has no token"}
    return {"error": failure, "unfinished": False, "was_let_in": False}


def main(folder: Path) -> None:
    order = json.loads((folder / "order").read_text())
    # If whoever waits for us has been killed, this ends us soon after the deadline.
    faulthandler.dump_traceback_later(max(order["deadline"] - time.time(), 0) + 5, exit=True)
    secrets = json.loads(sys.stdin.read())
    # A proxy would be shown the secrets of a plain request to this computer.
    proxies = urllib.request.ProxyHandler({} if order["local"] else None)
    if order["signs_in"]:
        opener = urllib.request.build_opener(_NoRedirect, proxies)
        _write(folder / "result", _sign_in(opener, order, secrets))
        return
    from motionmcp import client

    guard = _Guard(order, folder, secrets["token"])
    urllib.request.install_opener(urllib.request.build_opener(guard, proxies))
    _write(folder / "result", _ask(client, guard))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
