"""`mmcp-export generate`: export, send and import in one command."""

import json
import shlex
from argparse import Namespace
from dataclasses import replace

import bpy

from ..batch.report import VERSION, Item, Result, report_entry, summary_of
from ..batch.scene_requests import rigs_to_animate
from ..findings import Finding, Refusal, failed, info, refusal
from ..formats import blend
from ..generation import delivery
from ..generation.exchange import Exchange, WaitingJob, grouped
from ..generation.pending import PendingRequest, pending_request
from ..protocol.files import check_writable, write_text
from ..scene import armature, current
from . import terminal
from .importing import keeping_new_takes, open_scene
from .overrides import capabilities_document, overrides_of, server_of


def run(args: Namespace) -> int:
    result, name = Result(), str(args.input or bpy.data.filepath or "untitled")
    requests: list[PendingRequest] = []
    try:
        _generate(args, requests, result.findings)
    except Refusal as refused:
        result.findings += refused.findings
    written = not failed(result.findings) and any(pending.landed for pending in requests)
    terminal.tell(name, result.findings)
    for pending in requests:
        terminal.tell(f"{name}: {pending.name}", pending.findings)
        character, output = pending.outcome.character, str(args.output)
        for reason in character.reasons() if character and args.verbose else ():
            terminal.complain(f"{name}: {pending.name}: {reason}")
        item = Item(pending.name, args.action, [], None, pending.findings, pending.outcome.mapping)
        item.output = output if written and pending.landed else None
        result.items.append(item)
    result.status = "failed" if failed(result.all_findings, strict=args.strict) else "ok"
    if written:
        terminal.say(f"Wrote {args.output}")
    if result.status == "failed" and not failed(result.all_findings):
        terminal.complain(f"{name}: failed, because --strict allows no warning.")
    if args.report:
        entries = [report_entry(name, result)]
        report = {"version": VERSION, "summary": summary_of([result]), "inputs": entries}
        write_text(args.report, json.dumps(report, indent=2) + "\n")
    return int(result.status == "failed")


def _generate(args: Namespace, requests: list[PendingRequest], findings: list[Finding]) -> None:
    server = server_of(args, args.server)
    with terminal.silenced():
        findings += open_scene(args.input, args.output, scripts=args.allow_scripts)
    check_writable(args.output)
    shown = args.reference_rig and armature.named_armature(args.reference_rig)
    rigs = rigs_to_animate(args.armature)
    if not (rigs := [rig for rig in rigs if rig != shown] or rigs):
        raise refusal("no-armature", "There is no armature.", "Give a rigged character.")
    overrides = overrides_of(args, capabilities_document(args) or server.capabilities())
    requests += (
        pending_request(rig, current.scene(), overrides, None, terminal.progress) for rig in rigs
    )
    sound = [
        pending
        for pending in requests
        if not failed([*findings, *pending.findings], strict=args.strict)
    ]
    exchange = Exchange(server, list(grouped(sound, overrides["capabilities"])), args.job)
    try:
        exchange.wait()
    finally:
        exchange.close()
        terminal.tell("", (_how_to_pick_up(job, args, len(sound)) for job in exchange.waiting))
    with terminal.silenced():
        with keeping_new_takes(args.keep, findings):
            for pending, reply in exchange.replies:
                pending.label = replace(pending.label, name=args.name or pending.label.name)
                delivery.deliver(pending, reply, args.output.parent)
        try:
            findings += (
                blend.save(args.output) if any(pending.landed for pending in requests) else []
            )
        except Refusal:
            landed = ((pending, reply) for pending, reply in exchange.replies if pending.landed)
            findings += (delivery.save(*pair, args.output.parent) for pair in landed)
            raise


def _how_to_pick_up(job: WaitingJob, args: Namespace, characters: int) -> Finding:
    """Of an option that is given twice, the last counts."""
    words = [*args.words, "--job", job.path]
    if len(job.requests) == 1 < characters:
        words += ["--armature", job.requests[0].name]
    cure = f"To pick it up again: mmcp-export {shlex.join(words)}"
    return info("job-waiting", "The server has accepted the job.", cure)
