"""`mmcp-export inspect`: what a request says, in the reader's own convention."""

import json
import math
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..anatomy.body import body_of
from ..character.root_readout import facing_words, numbers_text, readings, upright_turn
from ..findings import failed
from ..geometry import rotations
from ..geometry.axes import UP
from ..geometry.conventions import CONVENTIONS, Convention
from ..geometry.heading import body_heading, forward_of, heading_of
from ..geometry.kinematics import Figure, world_rotations
from ..geometry.rotations import Array
from ..protocol.json_output import tidy
from ..protocol.request import JsonObject, Request, segment_frames, total_frames
from ..protocol.skeletons import figure_of
from ..protocol.validation.documents import batch_items, is_batch
from . import terminal
from .validating import judged


def run(args: Namespace) -> int:
    document, findings = judged(args.file, None)
    terminal.tell(args.file, findings)
    if failed(findings):
        return 1
    requests = batch_items(document) if is_batch(document) else [document]
    try:
        with np.errstate(over="raise", invalid="raise"):
            summaries = [_summary(request, args.convention) for request in requests]
    except ArithmeticError:
        terminal.complain(f"{args.file}: error [too-large] Its numbers are too large to work with.")
        return 1
    if args.json:
        shown = {"requests": summaries} if is_batch(document) else summaries[0]
        terminal.say_json(json.dumps(shown, indent=2))
    for summary in [] if args.json else summaries:
        for line in _lines(summary):
            terminal.say(line)
    return 0


def _summary(request: Request, name: str) -> JsonObject:
    convention, (figure, _) = CONVENTIONS[name], figure_of(request["skeleton"])
    position, orientation, heading, source = _start(request, figure)
    places = tidy(convention.position_from_mmcp(figure.positions))
    return {
        "convention": name,
        "model": request["model"],
        "protocol_version": request["protocol_version"],
        "fps": (request.get("timing") or {}).get("fps"),
        "frames": total_frames(request),
        "heading_radians": heading,
        "heading_source": source,
        "root": {
            reading.name: {"values": reading.values, "legend": reading.legend}
            for reading in readings(convention, position, orientation, heading)
        },
        "joints": [
            {"name": joint["name"], "parent": joint.get("parent"), "position": place}
            for joint, place in zip(request["skeleton"]["joints"], places, strict=True)
        ],
        "segments": list(_segments(request)),
        "constraints": [_constraint(entry, convention) for entry in request.get("constraints", [])],
    }


def _start(request: Request, figure: Figure) -> tuple[Array, Array, float, str]:
    """The root's position, the body's orientation, its heading and that heading's source."""
    body, facing = body_of(figure)
    local, position = _first_pose(request, figure)
    turn = world_rotations(figure, local[None])[0, body.roles["hips"]]
    forward, up = rotations.rotate(turn, body.forward), rotations.rotate(turn, body.up)
    heading, source = body_heading(forward, up)[0], f"the skeleton: {facing.source}"
    orientation = upright_turn(forward, up)
    for path in request.get("constraints", []):
        if path["type"] == "root_path" and path["frames"][0] == 0:
            position[::2] = path["positions_xz"][0]
            if path.get("heading_radians"):
                stated = heading_of(forward_of(float(path["heading_radians"][0])))
                orientation = rotations.multiply(rotations.about(UP, stated - heading), orientation)
                heading, source = stated, "the root path"
    return position, orientation, heading, source


def _first_pose(request: Request, figure: Figure) -> tuple[Array, Array]:
    """The local turns and the root's position on frame 0, as far as the request gives them."""
    turns: JsonObject = {}
    position: Any = figure.positions[0]
    for clip in request.get("segments", [])[:1]:
        if clip["type"] == "motion_reference" and not clip.get("skeleton"):
            turns = dict(zip(clip["joint_names"], clip["rotations"][0], strict=True))
            position = clip["root_positions"][0]
    for key in request.get("constraints", []):
        if key["type"] == "pose_keyframe" and key["frame"] == 0:
            turns, position = key["joint_rotations"], key.get("root_position") or position
    local = [turns.get(name, rotations.IDENTITY) for name in figure.names]
    return np.array(local, float), np.array(position, float)


def _segments(request: Request) -> Iterator[JsonObject]:
    start = 0
    for segment in request.get("segments", []):
        stop = start + segment_frames(segment)
        text = segment.get("prompt") or segment.get("video", {}).get("url")
        yield {"type": segment["type"], "first_frame": start, "last_frame": stop - 1, "text": text}
        start = stop


def _constraint(entry: JsonObject, convention: Convention) -> JsonObject:
    points: Any = {
        "root_path": [[x, 0, z] for x, z in entry.get("positions_xz", ())],
        "effector_target": entry.get("positions"),
        "pose_keyframe": [entry["root_position"]] if entry.get("root_position") else [],
        "ground_height": [[x, y, z] for x, z, y in entry.get("points", ())],
    }[entry["type"]]
    facings = (convention.facing_from_mmcp(float(h)) for h in entry.get("heading_radians") or ())
    return {
        "type": entry["type"],
        "joint": entry.get("joint"),
        "frames": entry.get("frames", [entry["frame"]] if "frame" in entry else []),
        "positions": tidy(convention.position_from_mmcp(np.reshape(points, (-1, 3)))),
        "facings_degrees": tidy([math.degrees(facing) for facing in facings]),
    }


def _lines(summary: JsonObject) -> Iterator[str]:
    rate = f"{summary['fps']:g} fps" if summary["fps"] else "the model's rate"
    heading = summary["heading_radians"]
    model, version = summary["model"], summary["protocol_version"]
    yield f"Model {model}, protocol {version}, {summary['frames']} frames at {rate}"
    yield (
        f"Heading {heading:.4f} rad, {math.degrees(heading):.1f} degrees: "
        f"{facing_words(heading)} (from {summary['heading_source']})"
    )
    yield f"Root on frame 0, as {CONVENTIONS[summary['convention']].label}"
    for name, reading in summary["root"].items():
        yield f"  {name:<12}{_numbers(reading['values']):<38}  {reading['legend']}"
    yield f"Joints at rest ({len(summary['joints'])})"
    yield from _tree(summary["joints"])
    yield "Timeline"
    for part in summary["segments"]:
        what = " ".join(filter(None, (part["type"], part["text"])))
        yield f"  {part['first_frame']} to {part['last_frame']}: {what}"
    yield from [] if summary["segments"] else ["  constraints only"]
    yield f"Constraints ({len(summary['constraints'])})"
    for entry in summary["constraints"]:
        frames, places, facings = entry["frames"], entry["positions"], entry["facings_degrees"]
        parts = [
            " ".join(filter(None, (entry["type"], entry["joint"]))),
            f"frame {_ends(frames, str)}" if frames else f"{len(places)} points",
            f"at {_ends(places, lambda place: f'({_numbers(place)})')}" if places else "",
            f"facing {_ends(facings, '{:.1f}'.format)}" if facings else "",
        ]
        yield "  " + ", ".join(filter(None, parts))


def _tree(joints: list[JsonObject]) -> Iterator[str]:
    children: dict[str | None, list[JsonObject]] = {}
    for joint in joints:
        children.setdefault(joint["parent"], []).append(joint)
    pending = [(joints[0], 1)]
    while pending:
        joint, depth = pending.pop()
        yield f"{'  ' * min(depth, 40)}{joint['name']}  ({_numbers(joint['position'])})"
        pending += [(child, depth + 1) for child in reversed(children.get(joint["name"], []))]


def _ends(values: list[Any], show: Any) -> str:
    return " to ".join(show(value) for value in (values[:1] + values[1:][-1:]))


def _numbers(values: list[float]) -> str:
    return numbers_text(values, 4)
