"""Judge a request or a batch body, and report all its faults at once."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from ...findings import Finding, Refusal, error, failed, info, warning
from ..capabilities import Capabilities, Limits
from ..request import JsonObject, Request, lowest_version
from . import fields, json_values
from .consistency import relation_faults
from .model_range import range_faults
from .model_support import limit_faults, over_limit, support_faults

MAX_FINDINGS = 200
ASSUMED_FPS = 30.0
_BATCH = json_values.record(
    {
        "protocol_version": fields.VERSION,
        "requests": json_values.sequence(json_values.record({}, {}, closed=False), 1),
    },
    {},
    closed=False,
)


def is_batch(document: Any) -> bool:
    return isinstance(document, dict) and "requests" in document


def batch_items(document: JsonObject) -> list[Any]:
    """The requests of a batch body, each with the version that it inherits."""
    return [{"protocol_version": document["protocol_version"], **r} for r in document["requests"]]


def validate(
    document: Any, capabilities: Capabilities | None = None, *, size: int | None = None
) -> list[Finding]:
    """The findings on a request or batch body, with their JSON paths.

    With `capabilities`, whatever the model's server refuses is an error. Without, passing one
    of the SDK's default limits is a warning. `size` is the body's length as the official
    client sends it, for a caller that knows it already.
    """
    faults = (_batch_faults if is_batch(document) else _request_faults)(
        document, capabilities, size
    )
    findings = list(islice(faults, MAX_FINDINGS + 1))
    if len(findings) > MAX_FINDINGS and failed(findings):
        findings[-1] = info("more-findings", "There are more faults than are listed.", path="$")
        return findings
    return findings + [fault for fault in faults if fault.severity == "error"][:MAX_FINDINGS]


def require_valid(document: Any, capabilities: Capabilities | None = None) -> None:
    """Raise a refusal with the document's errors, if it has any."""
    if errors := [f for f in validate(document, capabilities) if f.severity == "error"]:
        raise Refusal(*errors)


def _request_faults(
    document: Any, capabilities: Capabilities | None, size: int | None
) -> Iterator[Finding]:
    related = relation_faults(document) if isinstance(document, dict) else iter(())
    sound = True
    for fault in chain(fields.REQUEST(document, "$"), related):
        sound = False
        yield fault
    if not sound:
        return
    request: Request = document
    needed = lowest_version(request)
    if int(request["protocol_version"][2:]) < int(needed[2:]):
        message = f"the content needs protocol {needed}."
        yield warning("version-too-low", message, "Raise it.", path="$.protocol_version")
    size = len(json.dumps(request)) if size is None else size
    if capabilities is None:
        yield from map(_as_advice, limit_faults(request, Limits(), ASSUMED_FPS, size))
    elif model := capabilities.find(request["model"]):
        yield from support_faults(request, model)
        yield from range_faults(request, model)
        yield from limit_faults(request, model.limits, model.fps, size)
    else:
        yield from _unknown_model(request["model"], capabilities)


def _unknown_model(name: str, capabilities: Capabilities) -> Iterator[Finding]:
    try:
        capabilities.pick(name)
    except Refusal as refused:
        yield replace(refused.findings[0], path="$.model")
    else:
        yield error("unknown-model", "must name one of the server's models.", path="$.model")


def _batch_faults(
    document: JsonObject, capabilities: Capabilities | None, size: int | None
) -> Iterator[Finding]:
    if faults := list(islice(_BATCH(document, "$"), MAX_FINDINGS + 1)):
        yield from faults
        return
    limits = batch_limits(capabilities)
    size = len(json.dumps(document)) if size is None else size
    over = chain(
        over_limit(limits, "max_batch_size", len(document["requests"]), "$.requests"),
        over_limit(limits, "max_request_bytes", size, "$"),
    )
    yield from over if capabilities else map(_as_advice, over)
    if capabilities and not any(model.supports_batch for model in capabilities.models):
        message = "the server does not take batch bodies."
        yield error("unsupported", message, "Send the requests one by one.", path="$.requests")
    for index, item in enumerate(batch_items(document)):
        compact = len(json.dumps(document["requests"][index], separators=(",", ":")))
        for fault in _request_faults(item, capabilities, compact):
            yield replace(fault, path=f"$.requests[{index}]{(fault.path or '$')[1:]}")


def batch_limits(capabilities: Capabilities | None) -> Limits:
    """A server holds a whole batch to its smallest count and its largest size."""
    each = [model.limits for model in capabilities.models] if capabilities else [Limits()]
    return Limits(
        max_batch_size=min(limits.max_batch_size for limits in each),
        max_request_bytes=max(limits.max_request_bytes for limits in each),
    )


def _as_advice(fault: Finding) -> Finding:
    message = f"{fault.message} That is the SDK's default, and a model may publish another."
    return replace(fault, severity="warning", message=message)
