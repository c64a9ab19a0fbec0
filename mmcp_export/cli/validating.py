"""`mmcp-export validate`: judge requests, whoever wrote them. Needs no Blender."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..batch import inputs
from ..batch.flags import with_flags
from ..findings import Finding, Refusal, error, failed, warning
from ..protocol.capabilities import Capabilities, Limits, parse_capabilities
from ..protocol.json_input import read_json
from ..protocol.validation.documents import batch_limits, validate
from . import terminal
from .overrides import capabilities_document

REPORT_VERSION = 1


def run(args: Namespace) -> int:
    document = capabilities_document(args)
    capabilities = None if document is None else parse_capabilities(document)
    entries = []
    for source in inputs.expand(args.files, (".json",)):
        name = str(source.path)
        findings = list(source.findings) or judged(name, capabilities)[1]
        found_by_us = all(Path(word) != source.path for word in args.files)
        if found_by_us and [finding.code for finding in findings] == ["foreign-file"]:
            continue
        valid = not failed(findings, strict=args.strict)
        entries.append(
            {"input": name, "valid": valid, "findings": [with_flags(f).as_json() for f in findings]}
        )
        if not args.json:
            terminal.tell(name, findings)
            if valid:
                terminal.say(f"{name}: valid")
    if not entries:
        nothing = error("no-input", "There is no request here.", "Check the path.")
        entries.append({"input": args.files[0], "valid": False, "findings": [nothing.as_json()]})
        terminal.tell(args.files[0], [] if args.json else [nothing])
    if args.json:
        terminal.say_json(json.dumps({"version": REPORT_VERSION, "inputs": entries}, indent=2))
    return int(not all(entry["valid"] for entry in entries))


def judged(source: str, capabilities: Capabilities | None) -> tuple[Any, list[Finding]]:
    """The JSON of a file, or None if it has none, with all the findings on it."""
    try:
        document = read_json(source)
    except Refusal as refused:
        return None, list(refused.findings)
    if kind := _other_kind(document.value):
        return None, [error("foreign-file", f"This is {kind}, and not a request.")]
    findings = [*document.findings, *validate(document.value, capabilities)]
    limit = (batch_limits(capabilities) if capabilities else Limits()).max_request_bytes
    if document.size > limit and not any(
        f.code == "over-limit" or f.severity == "error" for f in findings
    ):
        message = (
            f"As saved, its {document.size} bytes are over the limit max_request_bytes, {limit}."
        )
        findings.append(
            warning("over-limit", message, "Use the send command, which drops the layout.")
        )
    return document.value, findings


def _other_kind(value: Any) -> str | None:
    if not isinstance(value, dict) or {"skeleton", "requests"} & set(value):
        return None
    kinds = {"asset": "a glTF file", "models": "a capabilities document", "inputs": "a report"}
    return next((kind for key, kind in kinds.items() if key in value), None)
