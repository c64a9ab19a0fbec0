"""Ask a server, and wait for it without being held by it."""

import os
import time
import uuid
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from ..findings import Finding, Refusal, refusal, warning
from . import addresses
from .addresses import TOKEN_VARIABLE
from .http_child import Child
from .server_errors import refusal_for

DEFAULT_TIMEOUT = 600.0
_POLL_SECONDS = 0.005
_NO_SIGN_IN = (404, 405, 501)
Waiting = Generator[None, None, Any]
"""It yields for as long as a child process is at work."""


@dataclass
class Account:
    """What signing in at one origin gave. It lives in memory alone."""

    email: str = ""
    tier: str = ""
    token: str = field(default="", repr=False)
    refresh_token: str = field(default="", repr=False)

    def sign_out(self) -> None:
        self.tier = self.token = self.refresh_token = ""


@dataclass
class Server:
    """One deadline holds for all that is asked of it."""

    address: str
    timeout: float = DEFAULT_TIMEOUT
    token: str = field(default="", repr=False)
    """With none, the environment's. A signed-in account's comes before both."""
    allow_http: bool = False
    online: bool = True
    account: Account = field(default_factory=Account)

    def __post_init__(self) -> None:
        self.address, self.deadline = addresses.base_of(self.address), time.time() + self.timeout
        self.token = (self.token or os.environ.get(TOKEN_VARIABLE, "")).strip()
        self.is_local = addresses.is_local(self.address)
        self._secrets: set[str] = set()
        if not (self.token.isascii() and self.token.isprintable()):
            raise refusal("bad-token", "The token holds characters that no token has.")
        if not (self.online or self.is_local):
            raise refusal("offline", "Blender's online access is off.", "Allow it with {online}.")

    @property
    def is_private(self) -> bool:
        """Whether nobody on the network can read what is sent."""
        return self.is_local or self.address.lower().startswith("https:")

    @property
    def withholds_token(self) -> bool:
        return bool(self.token) and not (self.is_private or self.allow_http)

    def findings(self) -> Iterator[Finding]:
        if self.withholds_token:
            message = "The token is not sent, since plain http would show it to the network."
            yield warning("token-withheld", message, "Use https, or {allow_http}.")

    def capabilities(self) -> Any:
        with closing(Call(self)) as call:
            return call.wait()

    def signing_in(self, email: str, password: str, *, if_it_can: bool = False) -> Waiting:
        """With `if_it_can`, a server that has no sign-in is no error."""
        if not self.is_private:
            message = "Signing in over plain http would show the password to the network."
            raise refusal("token-withheld", message, "Use an https address.")
        secrets = {"email": email, "password": password, "client": "blender"}
        del password
        problem = yield from self._getting_tokens("login", secrets)
        if not problem:
            self.account.email = email
        elif not (if_it_can and problem.get("details", {}).get("status") in _NO_SIGN_IN):
            raise self.refusal(problem)

    def renewing(self, ended: str) -> Waiting:
        """Returns whether there is a newer token than the one that has `ended`."""
        account = self.account
        if account.token == ended and account.refresh_token:
            secrets = {"refresh_token": account.refresh_token}
            problem = yield from self._getting_tokens("refresh", secrets)
            # Another call may have renewed it meanwhile.
            is_refused = problem and problem.get("details", {}).get("status") in (400, 401, 403)
            if is_refused and account.token == ended:
                account.sign_out()
        return account.token not in ("", ended)

    def _getting_tokens(self, endpoint: str, secrets: dict[str, str]) -> Waiting:
        """Returns the problem, if there is one."""
        address, account = f"{addresses.origin_of(self.address)}/auth/{endpoint}", self.account
        with closing(self.child({"address": address, "signs_in": True}, secrets)) as child:
            secrets.clear()
            result = yield from self.result_of(child)
            if "error" in result:
                return result["error"]
            account.token, refresh_token = child.tokens()
        account.refresh_token = refresh_token or account.refresh_token
        account.tier = result["value"] or account.tier
        return None

    def child(self, order: dict[str, Any], secrets: dict[str, str]) -> Child:
        self._secrets |= {self.token, self.account.token, self.account.refresh_token}
        usual = {"address": self.address, "deadline": self.deadline, "signs_in": False}
        usual |= {"local": self.is_local, "local_only": not self.online}
        return Child(usual | order, secrets)

    def result_of(self, child: Child) -> Waiting:
        while not child.has_ended and time.time() < self.deadline:
            yield
        result = child.read("result")
        if time.time() > self.deadline - 0.1 and not (result and "value" in result):
            message = f"The server did not answer within {self.timeout:g} s."
            raise refusal("timeout", message, "If it is only slow, raise {timeout}.")
        if not result:
            raise self.refusal({"code": "transport", "message": child.last_words()})
        return result

    def refusal(self, problem: Any) -> Refusal:
        return refusal_for(problem, self.address, self._hidden)

    def _hidden(self, text: str) -> str:
        for secret in sorted(filter(None, {self.token, *self._secrets}), key=len, reverse=True):
            text = text.replace(secret, "[token]")
        return text


def waited_for(waiting: Waiting) -> None:
    with closing(waiting):
        for _ in waiting:
            time.sleep(_POLL_SECONDS)


class Call:
    """A question that is on its way. With no `body`, it is for the capabilities."""

    def __init__(self, server: Server, body: Any = None, job: str | None = None) -> None:
        self.server, self.job = server, job
        """Where the server keeps the job, once it has accepted it."""
        self.unfinished = True
        """After a failure, whether an accepted job may still be running."""
        self._outcome: list[Any] = []
        self._steps = self._asking(body)
        self.is_over()

    def _asking(self, body: Any) -> Waiting:
        """A token that has ended is renewed, for as long as each new one lets us in."""
        server, key, is_renewed = self.server, str(uuid.uuid4()), False
        while True:
            token = server.account.token or ("" if server.withholds_token else server.token)
            order = {"body": body, "job": self.job, "key": key}
            with closing(server.child(order, {"token": token})) as child:
                try:
                    result = yield from self._watching(child)
                finally:
                    self.job = self.job or child.read("job")
            if "value" in result:
                return result["value"]
            has_ended = result["error"]["code"] == "auth_required"
            is_hopeless = is_renewed and not result["was_let_in"]
            if is_hopeless or not (has_ended and (yield from server.renewing(token))):
                self.unfinished = result["unfinished"]
                raise server.refusal(result["error"])
            is_renewed = True

    def _watching(self, child: Child) -> Waiting:
        while not child.has_ended and time.time() < self.server.deadline:
            self.job = self.job or child.read("job")
            yield
        return (yield from self.server.result_of(child))

    def is_over(self) -> bool:
        try:
            if not self._outcome:
                next(self._steps)
        except StopIteration as end:
            self._outcome.append(end.value)
        except Refusal as refused:
            self._outcome.append(refused)
        return bool(self._outcome)

    def wait(self) -> Any:
        """The server's JSON. This returns at once when the call is over."""
        while not self.is_over():
            time.sleep(_POLL_SECONDS)
        if isinstance(self._outcome[0], Refusal):
            raise self._outcome[0]
        return self._outcome[0]

    def close(self) -> None:
        self._steps.close()
