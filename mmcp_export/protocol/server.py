"""Ask a server, and wait for it without being held by it."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..findings import Finding, Refusal, error, refusal, warning
from . import addresses, http_worker
from .addresses import TOKEN_VARIABLE

DEFAULT_TIMEOUT = 600.0
_POLL_SECONDS = 0.005
_CURES = {
    "auth_required": "Give a valid token with {token}.",
    "connection_failed": "Check the address, and that the server is running.",
}


def client() -> Any:
    try:
        return importlib.import_module("motionmcp.client")
    except ImportError:
        cure = "Install the extension's zip, or the Python package motionmcp-sdk."
        raise refusal("no-client", "This needs the official MMCP client.", cure) from None


@dataclass
class Server:
    """One deadline holds for all that is asked of it."""

    address: str
    timeout: float = DEFAULT_TIMEOUT
    token: str = field(default="", repr=False)
    """With none, the environment's."""
    allow_http: bool = False
    online: bool = True

    def __post_init__(self) -> None:
        self.address, self.deadline = addresses.base_of(self.address), time.time() + self.timeout
        self.token = (self.token or os.environ.get(TOKEN_VARIABLE, "")).strip()
        self.is_local = addresses.is_local(self.address)
        if not (self.token.isascii() and self.token.isprintable()):
            raise refusal("bad-token", "The token holds characters that no token has.")
        if not (self.online or self.is_local):
            raise refusal("offline", "Blender's online access is off.", "Allow it with {online}.")

    @property
    def withholds_token(self) -> bool:
        safe = self.is_local or self.allow_http or self.address.lower().startswith("https:")
        return bool(self.token) and not safe

    def findings(self) -> Iterator[Finding]:
        if self.withholds_token:
            message = "The token is not sent, since plain http would show it to the network."
            yield warning("token-withheld", message, "Use https, or {allow_http}.")

    def capabilities(self) -> Any:
        with closing(Call(self)) as call:
            return call.wait()

    def refusal(self, problem: Any) -> Refusal:
        """An error in the server's own words, less our token if it repeats that."""
        details = problem.get("details") if isinstance(problem.get("details"), dict) else {}
        about = [str(problem.get("code"))]
        about += [f"request {details['request_id']}"] if details.get("request_id") else []
        if isinstance(wait := details.get("retry_after"), int | float):
            about.append(f"it asks for a wait of {wait:g} s")
        cure = _CURES.get(about[0], "")
        found = [
            error(
                "server-error", self._hidden(f"{problem.get('message')} ({', '.join(about)})"), cure
            )
        ]
        for entry in _field_errors(details)[:20]:
            place = entry.get("loc") if isinstance(entry.get("loc"), list) else []
            path = "".join(
                f"[{p}]" if isinstance(p, int) else f".{p}" for p in place if p != "body"
            )
            found.append(
                error(
                    "server-error",
                    self._hidden(str(entry.get("msg"))),
                    path=self._hidden(f"${path}"),
                )
            )
        return Refusal(*found)

    def _hidden(self, text: str) -> str:
        return text.replace(self.token, "[token]") if self.token else text


def _field_errors(details: dict[str, Any]) -> list[Any]:
    lists = (details.get(key) for key in ("errors", "fields"))
    return [e for found in lists if isinstance(found, list) for e in found if isinstance(e, dict)]


class Call:
    """A question that is on its way, in a child process. With no `body`, for the capabilities."""

    def __init__(self, server: Server, body: Any = None, job: str | None = None) -> None:
        packages = Path(client().__file__).parents[2], Path(np.__file__).parents[1]
        self.server, self._job = server, job
        self.unfinished = False
        """Whether it failed while an accepted job may still be running."""
        self._folder = Path(tempfile.mkdtemp(prefix="mmcp-"))
        order = {"address": server.address, "deadline": server.deadline, "body": body, "job": job}
        order |= {"local": server.is_local, "local_only": not server.online}
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(map(str, packages)),
            "OPENBLAS_NUM_THREADS": "1",
            TOKEN_VARIABLE: "" if server.withholds_token else server.token,
        }
        try:
            (self._folder / "order").write_text(json.dumps(order))
            with (self._folder / "log").open("wb") as log:
                line = [sys.executable, "-P", "-B", http_worker.__file__, str(self._folder)]
                self._process = subprocess.Popen(
                    line, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
                )
        except OSError as problem:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise refusal("system-error", f"The server cannot be asked: {problem}.") from None

    @property
    def job(self) -> str | None:
        """Where the server keeps the job, once it has accepted it."""
        with suppress(OSError):
            self._job = json.loads((self._folder / "job").read_text())
        return self._job

    def is_over(self) -> bool:
        ended = self._process.poll() is not None or (self._folder / "result").exists()
        return ended or time.time() > self.server.deadline

    def wait(self) -> Any:
        """The server's JSON. This returns at once when the call is over."""
        while not self.is_over():
            time.sleep(_POLL_SECONDS)
        late = time.time() > self.server.deadline - 0.1
        with suppress(OSError):
            result = json.loads((self._folder / "result").read_text())
            if "value" in result:
                return result["value"]
            self.unfinished = result["unfinished"]
            if not late:
                raise self.server.refusal(result["error"])
        self.unfinished = True
        if late:
            message = f"The server did not answer within {self.server.timeout:g} s."
            raise refusal("timeout", message, "If it is only slow, raise {timeout}.")
        said = (self._folder / "log").read_text(errors="replace").strip().rpartition("\n")[2]
        raise self.server.refusal({"code": "transport", "message": said or "The call was cut off"})

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder, ignore_errors=True)
