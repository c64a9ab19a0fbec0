"""The settings that a command line changes."""

import os
from argparse import Namespace
from dataclasses import fields
from typing import Any

from ..character.settings import Block, Settings
from ..findings import Refusal, warning
from ..protocol.addresses import EMAIL_VARIABLE, PASSWORD_VARIABLE, is_address
from ..protocol.capabilities import parse_capabilities
from ..protocol.json_input import read_json
from ..protocol.server import Server, waited_for
from . import terminal

# An option sets the setting of its name. These two name other things: a source, and a switch.
_SETTINGS = {field.name for field in fields(Settings)} - {"capabilities", "markers"}
_OPTIONS = {
    "seed": "seed",
    "samples": "num_samples",
    "steps": "diffusion_steps",
    "guidance": "guidance",
    "transition_frames": "transition_frames",
    "loop": "loop",
    "post_processing": "post_processing",
    "keyframe_budget": "keyframe_budget",
}


def overrides_of(args: Namespace, capabilities: Any = None) -> dict[str, Any]:
    """Changes for `Settings.overridden`. `capabilities` is the document that the option named."""
    given = {name: value for name, value in vars(args).items() if value is not None}
    changes = {name: given[name] for name in _SETTINGS if name in given}
    changes["roles"], changes["leaders"] = dict(given.get("role", ())), dict(given.get("map", ()))
    changes["options"] = {wire: given[name] for name, wire in _OPTIONS.items() if name in given}
    if "model_option" in given:
        changes["options"]["model_options"] = dict(args.model_option)
    if block := _block(given):
        changes["blocks"] = (block,)
    if given.get("markers"):
        changes |= {"markers": True, "blocks": ()}
    if "curve" in given:
        changes["path"] = "curve"
    if "waypoint" in given:
        changes |= {"path": "waypoints", "waypoints": tuple(args.waypoint)}
    if "key_poses" in given:
        changes["key_poses"] = "keyed" if args.key_poses else "none"
    if "key_frames" in given:
        changes["key_poses"] = "chosen"
    for name in {"root_motion", "hands"} & given.keys():
        changes[name] = given[name].replace("-", "")
    if "pin" in given:
        changes["pins"] = tuple(args.pin)
    if capabilities is not None:
        changes["capabilities"] = parse_capabilities(capabilities)
    return changes


def _block(given: dict[str, Any]) -> Block | None:
    if "prompt" in given:
        return Block("text", given["prompt"])
    if "pose_prompt" in given:
        return Block("pose", given["pose_prompt"])
    if "video" in given:
        return Block("video", given["video"])
    if given.get("reference") or "reference_rig" in given:
        return Block("reference", rig=given.get("reference_rig", ""))
    return None


def server_of(args: Namespace, address: str) -> Server:
    server = Server(address, args.timeout, allow_http=args.allow_http, online=args.online)
    terminal.tell("", server.findings())
    email, password = os.environ.get(EMAIL_VARIABLE, ""), os.environ.get(PASSWORD_VARIABLE, "")
    if email and password and not server.token:
        if server.is_private:
            waited_for(server.signing_in(email.strip(), password, if_it_can=True))
        else:
            message = "The password is not sent, since plain http would show it to the network."
            terminal.tell("", [warning("token-withheld", message, "Use https.")])
    return server


def capabilities_document(args: Namespace) -> Any:
    """The sound document in the file or at the server that `--capabilities` names, if it does."""
    if (source := args.capabilities) is None:
        return None
    if is_address(source):
        document = server_of(args, source).capabilities()
    else:
        try:
            document = read_json(source).value
        except Refusal as refused:
            raise refused.about("--capabilities") from None
    parse_capabilities(document)
    return document
