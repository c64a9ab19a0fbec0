"""Say in a line what went wrong with a server, and what to do. The detail comes last."""

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from ..findings import Finding, Refusal, error
from .addresses import HOSTED, origin_of

_LONGEST = 200
_CHECK = "Check the address, and that the server is running."
_SIGN_IN = "Use {sign_in}, or give a valid token with {token}."
_OF_THE_ADDRESS = {"server": None}
# The client's own words, of which only the cause is news.
_OF_THE_CLIENT = re.compile(
    r"^Could not reach server at \S+ |^(Poll connection|\w+ request) failed: |\[Errno -?\d+\] "
    r"|^(GET|POST) \S+ returned HTTP \d+: | ?\(status=.*",
    re.DOTALL,
)


def refusal_for(problem: Any, address: str, hidden: Callable[[str], str]) -> Refusal:
    """`hidden` takes our secrets out of a text, in case the server repeats them."""

    def tidy(text: object) -> str:
        line = " ".join(hidden(str(text)).split())
        return line if len(line) <= _LONGEST else f"{line[: _LONGEST - 1]}…"

    details = problem.get("details") if isinstance(problem.get("details"), dict) else {}
    code, said = str(problem.get("code")), _OF_THE_CLIENT.sub("", str(problem.get("message") or ""))
    message, cure, use = _plain(code, details, address) or (said, "", {})
    facts = [said.rstrip(".")] if message != said else [code]
    if code == "connection_failed":
        facts.insert(0, address)
    if status := details.get("status"):
        facts.append(f"HTTP {status}")
    if details.get("request_id"):
        facts.append(f"request {details['request_id']}")
    if isinstance(wait := details.get("retry_after"), int | float) and code != "quota_exceeded":
        facts.append(f"it asks for a wait of {wait:g} s")
    # Braces would be taken for the name of a setting.
    detail = ", ".join(tidy(fact) for fact in facts if fact).replace("{", "(").replace("}", ")")
    cure = f"{hidden(cure)} ({detail})".strip() if detail else hidden(cure)
    found = [error("server-error", tidy(message) or "The server refused.", cure, use=use)]
    found += [_field_error(entry, tidy) for entry in _field_errors(details)[:20]]
    return Refusal(*found)


def _plain(code: str, details: Any, address: str) -> tuple[str, str, dict[str, None]] | None:
    """None where the server's own words are the best."""
    status = details.get("status")
    if code == "connection_failed":
        return "No server answers.", _CHECK, _OF_THE_ADDRESS
    if code == "transport":
        return "The connection broke off.", "Try again. " + _CHECK, _OF_THE_ADDRESS
    if code == "bad_response":
        return "This is not an MMCP server.", _CHECK + _path_hint(address), _OF_THE_ADDRESS
    if code == "auth_required":
        return "You are not signed in.", _SIGN_IN, {}
    if code == "sign_in_failed":
        return _sign_in_failure(status)
    if code == "quota_exceeded":
        link = str(details.get("upgrade_url", ""))
        is_link = re.fullmatch(r"https?://[^\s{}]{1,300}", link)
        return "Your quota is used up.", f"For more, see {link}" if is_link else "", {}
    if code == "version_unsupported":
        cure = "Please upgrade MMCP Export or, if that is the newer, the server."
        return "The versions of MMCP differ.", cure, {}
    if code != "http_error" or status == 422:
        return ("The server refused the request.", "", {}) if code == "http_error" else None
    if status in (404, 405) and details.get("phase") == "poll":
        return "The server has lost the job.", "Generate it again.", {}
    if status in (404, 405):
        return "This is not an MMCP server.", _CHECK + _path_hint(address), _OF_THE_ADDRESS
    if status in (429, 503):
        return "The server is busy.", "Try again later.", {}
    return "The server failed.", "Try again, or look in its log.", {}


def _sign_in_failure(status: Any) -> tuple[str, str, dict[str, None]]:
    if status in (400, 401, 403, 422):
        return "Wrong e-mail or password.", "Check both, and use {sign_in} again.", {}
    if status in (404, 405, 501):
        return "This server has no sign-in.", "If it wants a token, use {token}.", {}
    if isinstance(status, int) and status < 400:
        return "The sign-in leads elsewhere.", "Give the final address.", _OF_THE_ADDRESS
    return "The sign-in failed.", "Try again later.", {}


def _path_hint(address: str) -> str:
    if origin_of(address) == origin_of(HOSTED):
        return "" if address == HOSTED else f" It is {HOSTED}."
    return "" if urlsplit(address).path else " That of the hosted service ends in /mmcp."


def _field_errors(details: dict[str, Any]) -> list[Any]:
    lists = (details.get(key) for key in ("errors", "fields"))
    return [e for found in lists if isinstance(found, list) for e in found if isinstance(e, dict)]


def _field_error(entry: Any, tidy: Callable[[object], str]) -> Finding:
    place = entry.get("loc") if isinstance(entry.get("loc"), list) else []
    steps = (f"[{p}]" if isinstance(p, int) else f".{p}" for p in place if p != "body")
    return error("server-error", tidy(entry.get("msg")), path=tidy("$" + "".join(steps)))
