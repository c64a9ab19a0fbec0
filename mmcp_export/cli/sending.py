"""`mmcp-export send`: validate a request, send it, and save the answer."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..findings import Refusal, failed, refusal
from ..protocol import answer, server
from ..protocol.capabilities import parse_capabilities
from ..protocol.files import check_writable, write_text
from ..protocol.validation.documents import is_batch, validate
from . import terminal
from .validating import judged


def run(args: Namespace) -> int:
    body, findings = judged(args.request, None)
    if not failed(findings):
        check_writable(args.output)
        findings = validate(body, parse_capabilities(server.fetch_capabilities(args.server)))
    terminal.tell(args.request, findings)
    if failed(findings):
        return 1
    reply = server.generate(args.server, body, args.timeout)
    if not is_batch(body):
        _save(reply, args.output)
        return 0
    results = reply.get("results") if isinstance(reply, dict) else None
    if not isinstance(results, list) or len(results) != len(body["requests"]):
        raise refusal("bad-answer", "The server did not answer each request of the batch.")
    code = 0
    for number, result in enumerate(results, 1):
        try:
            _save(_gltf_of(result), args.output.with_stem(f"{args.output.stem}-{number:03}"))
        except Refusal as refused:
            terminal.tell(f"{args.request}: request {number}", refused.findings)
            code = 1
    return code


def _gltf_of(result: Any) -> Any:
    result = result if isinstance(result, dict) else {}
    if isinstance(problem := result.get("error"), dict):
        raise server.server_refusal(problem.get("code"), problem.get("message"))
    return result.get("gltf")


def _save(gltf: Any, path: Path) -> None:
    if not answer.is_gltf(gltf):
        raise refusal("bad-answer", "The server's answer is not glTF.", "Check the address.")
    write_text(path, json.dumps(gltf) + "\n")
    terminal.say(f"Wrote {path}")
