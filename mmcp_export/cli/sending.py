"""`mmcp-export send`: validate a request, send it, and save the answer."""

import json
import shlex
from argparse import Namespace
from contextlib import closing
from typing import Any

from ..findings import Refusal, failed, info
from ..protocol import answer
from ..protocol.capabilities import parse_capabilities
from ..protocol.files import check_writable, write_text
from ..protocol.sent import marked, origin_of, sent_with
from ..protocol.server import Call, Server
from ..protocol.validation.documents import is_batch, validate
from . import terminal
from .overrides import server_of
from .validating import judged


def run(args: Namespace) -> int:
    body, findings = judged(args.request, None)
    if failed(findings):
        terminal.tell(args.request, findings)
        return 1
    server = server_of(args, args.server)
    check_writable(args.output)
    capabilities = None
    if not args.job:
        capabilities = parse_capabilities(server.capabilities())
        findings = validate(body, capabilities)
        terminal.tell(args.request, findings)
        if failed(findings):
            return 1
    answers = answer.answers_in(_reply(server, body, args), body, server)
    requests = body["requests"] if is_batch(body) else [body]
    for number, (request, each) in enumerate(zip(requests, answers, strict=True), 1):
        path, subject = args.output, ""
        if is_batch(body):
            path, subject = (
                path.with_stem(f"{path.stem}-{number:03}"),
                f"{args.request}: request {number}",
            )
        if isinstance(each, Refusal):
            terminal.tell(subject, each.findings)
        else:
            sent = sent_with(request, origin_of(request, capabilities))
            is_directed = sent.origin or sent.poses
            write_text(path, json.dumps(marked(each, sent) if is_directed else each) + "\n")
            terminal.tell(subject, answer.notes_of(each))
            terminal.say(f"Wrote {path}")
    return int(any(isinstance(each, Refusal) for each in answers))


def _reply(server: Server, body: Any, args: Namespace) -> Any:
    with closing(Call(server, body, args.job)) as call:
        try:
            return call.wait()
        except (Refusal, KeyboardInterrupt) as stop:
            if call.job and (call.unfinished or isinstance(stop, KeyboardInterrupt)):
                words = (
                    args.request,
                    "--server",
                    server.address,
                    "-o",
                    str(args.output),
                    "--job",
                    call.job,
                )
                cure = f"To pick it up again: mmcp-export send {shlex.join(words)}"
                terminal.tell("", [info("job-waiting", "The server has accepted the job.", cure)])
            raise
