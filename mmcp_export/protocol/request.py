"""The shape of a request, and what follows from its content."""

from itertools import accumulate, pairwise
from typing import Any, NotRequired, TypedDict

JsonObject = dict[str, Any]

SUFFIX = ".mmcp.json"
DEFAULT_MODEL = "kimodo-soma-rp"


class Joint(TypedDict):
    name: str
    parent: str | None
    rest_translation: list[float]
    rest_rotation: list[float]
    display_name: NotRequired[str]


class Skeleton(TypedDict):
    coordinate_system: NotRequired[str]
    units: NotRequired[str]
    joints: list[Joint]


class Request(TypedDict):
    protocol_version: str
    model: str
    skeleton: Skeleton
    timing: NotRequired[JsonObject]
    duration_frames: NotRequired[int]
    segments: NotRequired[list[JsonObject]]
    constraints: NotRequired[list[JsonObject]]
    options: NotRequired[JsonObject]


def batch_of(requests: list[Any]) -> JsonObject:
    version = max((request["protocol_version"] for request in requests), default="1.0")
    return {"protocol_version": version, "requests": requests}


def segment_frames(segment: JsonObject) -> int:
    return 1 if segment["type"] == "pose" else int(segment["duration_frames"])


def total_frames(request: Request) -> int:
    """The length of a valid request."""
    segments = request.get("segments")
    return sum(map(segment_frames, segments)) if segments else int(request["duration_frames"])


def spans_of(segments: list[JsonObject], length: int) -> list[range]:
    """The frames of each segment. A request with none is one span of its `length`."""
    ends = accumulate(map(segment_frames, segments)) if segments else [length]
    return [range(start, stop) for start, stop in pairwise([0, *ends])]


def frame_rate(request: Request, default: float) -> float:
    """The request's own rate, or `default` when it leaves that to the model."""
    timing = request.get("timing")
    return float(timing["fps"]) if timing else default


def joint_names(skeleton: Skeleton) -> list[str]:
    return [joint["name"] for joint in skeleton["joints"]]


def lowest_version(request: Request) -> str:
    """The oldest protocol version that has every field in use."""
    options = request.get("options") or {}
    if options.get("keyframe_budget") is not None or options.get("model_options"):
        return "1.4"
    if any(item["type"] == "ground_height" for item in request.get("constraints", [])):
        return "1.3"
    if any(item["type"].endswith("_reference") for item in request.get("segments", [])):
        return "1.2"
    return "1.0"
