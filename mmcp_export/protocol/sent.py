"""What an answer needs to know of its request. An answer that we save has it in its `extras`."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from .capabilities import Capabilities
from .request import Request, frame_rate

Origin = tuple[float, ...] | Literal["start"] | None
# In metres.
_AT_THE_ORIGIN = 0.1


@dataclass(frozen=True)
class Sent:
    """None stands for what is not known."""

    part: tuple[int, int] | None = None
    """The scene frames that were generated again."""
    origin: Origin = None
    """Where in the scene the request's origin is: x, y, z and heading, or the shot's start."""
    poses: tuple[float, ...] | None = None
    """The times of its whole key poses, in seconds."""
    has_path: bool = False
    is_clip: bool = False
    """Whether nothing was sent at all, so that no direction applies."""

    def as_extras(self) -> dict[str, Any]:
        extras = {f"mmcp_{name}": value for name, value in vars(self).items()}
        return {name: value for name, value in extras.items() if value not in (None, False)}


CLIP = Sent(origin="start", is_clip=True)


def sent_with(request: Request, origin: Origin, part: tuple[int, int] | None = None) -> Sent:
    constraints, joints = request.get("constraints", []), len(request["skeleton"]["joints"])
    poses = [entry for entry in constraints if entry["type"] == "pose_keyframe"]
    frames = (pose["frame"] for pose in poses if len(pose["joint_rotations"]) == joints)
    has_path = any(entry["type"] == "root_path" and entry["frames"][-1] for entry in constraints)
    return Sent(part, origin, tuple(frame / frame_rate(request, 30) for frame in frames), has_path)


def origin_of(request: Request, capabilities: Capabilities | None) -> Origin:
    """For a request from a file. One for a model's own skeleton is sent from the shot's start."""
    model = capabilities.find(request["model"]) if capabilities else None
    if not model or model.supports_retargeting:
        return None
    paths = (entry for entry in request.get("constraints", []) if entry["type"] == "root_path")
    starts = (math.hypot(*path["positions_xz"][0]) for path in paths if not path["frames"][0])
    return "start" if max(starts, default=0) < _AT_THE_ORIGIN else None


def marked(answer: Any, sent: Sent) -> Any:
    return {**answer, "extras": _extras_of(answer) | sent.as_extras()}


def sent_for(answer: Any) -> Sent:
    """What is not as we write it counts as not known."""
    extras = _extras_of(answer)
    part, place = (_numbers(extras.get(name)) or () for name in ("mmcp_part", "mmcp_origin"))
    origin: Origin = "start" if extras.get("mmcp_origin") == "start" else None
    return Sent(
        (round(part[0]), round(part[1])) if len(part) == 2 else None,
        place if len(place) == 4 else origin,
        _numbers(extras.get("mmcp_poses")),
        extras.get("mmcp_has_path") is True,
        extras.get("mmcp_is_clip") is True,
    )


def _extras_of(answer: Any) -> dict[str, Any]:
    return extras if isinstance(extras := answer.get("extras"), dict) else {}


def _numbers(value: Any) -> tuple[float, ...] | None:
    if not isinstance(value, list | tuple):
        return None
    is_sound = all(isinstance(n, int | float) and abs(n) < 1e9 and math.isfinite(n) for n in value)
    return tuple(value) if is_sound else None
