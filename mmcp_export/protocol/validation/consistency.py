"""The rules that span a request's fields.

These run on faulty requests too, so that all faults show at once. A field of the wrong
type has been reported by the schema, and is passed over here.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from ...findings import Finding, error
from ..request import JsonObject
from .fields import GUIDANCE_WEIGHTS
from .json_values import bad_value, child


def relation_faults(request: JsonObject) -> Iterator[Finding]:
    yield from tree_faults(request.get("skeleton"), "$.skeleton")
    yield from _timeline_faults(request)
    for path, segment in _objects(request, "segments", "$"):
        if segment.get("type") == "motion_reference":
            yield from _reference_faults(segment, request.get("skeleton"), path)
        elif segment.get("type") == "video_reference":
            yield from _video_faults(segment, path)
    joints, length = _joints(request.get("skeleton")), _length(request)
    for path, constraint in _objects(request, "constraints", "$"):
        yield from _constraint_faults(constraint, joints, length, path)
    yield from _option_faults(request)


def tree_faults(skeleton: Any, path: str) -> Iterator[Finding]:
    """One root, unique names, and parents before their children."""
    seen: set[str] = set()
    joints = list(_objects(skeleton, "joints", path))
    for place, joint in joints:
        name, parent = _get(joint, "name", str), _get(joint, "parent", str)
        if parent is not None and parent not in seen:
            message = f'"{parent}" must be a joint earlier in the list.'
            yield error("bad-skeleton", message, path=f"{place}.parent")
        if name in seen:
            yield error("bad-skeleton", f'"{name}" is used twice.', path=f"{place}.name")
        if name is not None:
            seen.add(name)
    roots = sum(joint.get("parent") is None for _, joint in joints)
    if joints and roots != 1:
        message = f"exactly one joint must have no parent, not {roots}."
        yield error("bad-skeleton", message, path=f"{path}.joints")


def _timeline_faults(request: JsonObject) -> Iterator[Finding]:
    segments, timed = request.get("segments"), request.get("duration_frames") is not None
    if not segments and not request.get("constraints"):
        yield error("empty-request", "a request needs a segment or a constraint.", path="$")
    if segments and timed:
        yield bad_value("is forbidden when there are segments.", "$.duration_frames")
    if not segments and not timed:
        message = "is required when there are no segments."
        yield error("missing-field", message, path="$.duration_frames")
    found = list(_objects(request, "segments", "$"))
    for path, segment in found:
        if segment.get("type") == "pose" and len(found) > 1:
            yield bad_value("a pose segment must be the only segment.", path)


def _reference_faults(segment: JsonObject, outer: Any, path: str) -> Iterator[Finding]:
    own = segment.get("skeleton")
    yield from tree_faults(own, f"{path}.skeleton")
    yield from _length_faults(segment, "rotations", ["root_positions"], path)
    names, joints = _get(segment, "joint_names", list), _joints(own or outer)
    if names is None:
        return
    for index, frame in enumerate(_get(segment, "rotations", list) or []):
        if isinstance(frame, list) and len(frame) != len(names):
            message = f"must have one rotation for each of {len(names)} joints, not {len(frame)}."
            yield bad_value(message, f"{path}.rotations[{index}]")
    seen: set[str] = set()
    for index, name in enumerate(names):
        if isinstance(name, str):
            yield from _joint_faults(name, joints, f"{path}.joint_names[{index}]")
            if name in seen:
                yield bad_value(f'"{name}" is listed twice.', f"{path}.joint_names[{index}]")
            seen.add(name)
    roots = [name for name, parent in joints.items() if parent is None]
    if roots and roots[0] not in seen:
        yield bad_value(f'must include the root joint "{roots[0]}".', f"{path}.joint_names")


def _video_faults(segment: JsonObject, path: str) -> Iterator[Finding]:
    video = _get(segment, "video", dict)
    if video is not None:
        url, data, kind = (video.get(key) is not None for key in ("url", "data", "media_type"))
        if url == data:
            yield bad_value("must have either a url or data.", f"{path}.video")
        elif kind != data:
            yield bad_value("goes with data, and only with data.", f"{path}.video.media_type")
    start, end = _get(segment, "start_s", int, float), _get(segment, "end_s", int, float)
    if start is not None and end is not None and start >= end:
        yield bad_value("must be later than start_s.", f"{path}.end_s")


def _constraint_faults(
    constraint: JsonObject, joints: JsonObject, length: float | None, path: str
) -> Iterator[Finding]:
    per_frame = ("positions_xz", "heading_radians", "positions", "rotations")
    yield from _length_faults(constraint, "frames", per_frame, path)
    frames = {
        f"{path}.frames[{index}]": frame
        for index, frame in enumerate(_get(constraint, "frames", list) or [])
        if type(frame) in (int, float)
    }
    if constraint.get("type") == "root_path" and any(a >= b for a, b in pairwise(frames.values())):
        yield bad_value("must rise strictly.", f"{path}.frames")
    if (frame := _get(constraint, "frame", int, float)) is not None:
        frames[f"{path}.frame"] = frame
    for place, frame in frames.items():
        if length is not None and frame >= length:
            message = f"{frame} is past the request's last frame, {length - 1}."
            yield error("frame-out-of-range", message, path=place)
    if (joint := _get(constraint, "joint", str)) is not None:
        yield from _joint_faults(joint, joints, f"{path}.joint")
    for name in _get(constraint, "joint_rotations", dict) or {}:
        if name not in joints:
            yield from _joint_faults(name, joints, child(f"{path}.joint_rotations", name))


def _option_faults(request: JsonObject) -> Iterator[Finding]:
    options = _get(request, "options", dict)
    if _get(options, "loop", bool) and len(_get(request, "segments", list) or []) != 1:
        yield bad_value("a loop needs exactly one segment.", "$.options.loop")
    guidance = _get(options, "guidance", dict)
    wanted = GUIDANCE_WEIGHTS.get(_get(guidance, "type", str))
    if wanted is not None and len(_get(guidance, "weight", list) or []) != wanted:
        message = f'must have {wanted} numbers for "{guidance["type"]}" guidance.'
        yield bad_value(message, "$.options.guidance.weight")


def _joint_faults(name: str, joints: JsonObject, path: str) -> Iterator[Finding]:
    if joints and name not in joints:
        yield error("unknown-joint", f'"{name}" is not a joint of the skeleton.', path=path)


def _length_faults(
    owner: JsonObject, leader: str, followers: Iterable[str], path: str
) -> Iterator[Finding]:
    wanted = _get(owner, leader, list)
    for key in followers:
        found = _get(owner, key, list)
        if wanted is not None and found is not None and len(found) != len(wanted):
            message = f"must have {len(wanted)} entries, as {leader} has, not {len(found)}."
            yield bad_value(message, f"{path}.{key}")


def _length(request: JsonObject) -> float | None:
    """The request's frame count, or None when a fault hides it."""
    counts = [
        1 if _get(part, "type", str) == "pose" else _get(part, "duration_frames", int, float)
        for part in _get(request, "segments", list) or [request]
    ]
    return sum(counts) if all(n is not None and 0 < n < 1e300 for n in counts) else None


def _joints(skeleton: Any) -> JsonObject:
    """Each joint's name, with its parent."""
    return {
        joint["name"]: joint.get("parent")
        for _, joint in _objects(skeleton, "joints", "")
        if isinstance(joint.get("name"), str)
    }


def _objects(owner: Any, key: str, path: str) -> Iterator[tuple[str, JsonObject]]:
    for index, entry in enumerate(_get(owner, key, list) or []):
        if isinstance(entry, dict):
            yield f"{path}.{key}[{index}]", entry


def _get(owner: Any, key: str, *types: type) -> Any:
    """The member `key` if it has one of `types`, else None."""
    value = owner.get(key) if isinstance(owner, dict) else None
    return value if type(value) in types else None
