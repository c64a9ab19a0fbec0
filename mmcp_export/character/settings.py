"""The one value that says what to export. Objects are named, so that it needs no Blender."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from ..protocol.capabilities import Capabilities

BlockKind = Literal["text", "unconditioned", "pose", "reference", "video"]
PathKind = Literal["start", "curve", "waypoints", "travel", "none"]


@dataclass(frozen=True)
class Block:
    """What happens over some scene frames, or over the whole range."""

    kind: BlockKind
    text: str = ""
    """The prompt, or a video's address or path."""
    frames: tuple[int, int] | None = None
    seed: int | None = None
    language: str = ""
    rig: str = ""
    action: str = ""
    seconds: tuple[float, float] = (0.0, 0.0)
    """Where a video starts and ends. Zero leaves that end as it is."""


@dataclass(frozen=True)
class Waypoint:
    target: str
    frame: int


@dataclass(frozen=True)
class Pin:
    bone: str
    target: str
    frames: tuple[int, int] | None = None


@dataclass(frozen=True)
class Settings:
    forward: str = "auto"
    up: str = "auto"
    bones: Literal["auto", "deform", "all"] = "auto"
    rest_rotations: Literal["identity", "bone"] = "identity"
    scale: float = 1.0
    height: float | None = None
    height_of_skeleton: bool = False
    """Whether `height` measures the bones and not the skin, as it did in stored format 1."""
    scale_given: bool = False
    rest_frame: int | None = None
    rest_action: str = ""
    roles: Mapping[str, str] = field(default_factory=dict)

    frames: tuple[int, int] | None = None
    action: str = ""
    fps: float | None = None

    blocks: tuple[Block, ...] = ()
    markers: bool = False
    path: PathKind = "start"
    path_facing: Literal["along", "object", "free"] = "along"
    curve: str = ""
    curve_end: int = 0
    """The frame on which the curve's end is reached, or 0 for the last."""
    waypoints: tuple[Waypoint, ...] = ()
    key_poses: Literal["none", "keyed", "chosen"] = "none"
    key_frames: tuple[float, ...] = ()
    fill_mode: Literal["rest", "generate"] = "rest"
    poses_on_path: bool = False
    pins: tuple[Pin, ...] = ()
    ground: str = ""

    model: str = ""
    capabilities: Capabilities | None = None
    leaders: Mapping[str, str] = field(default_factory=dict)
    """For a joint of the model's skeleton, the bone that it is to follow."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The request's `options`, under their wire names."""

    root_motion: Literal["auto", "hips", "root", "object", "inplace"] = "auto"
    plant_feet: bool = True
    arm_space: float = 0.0
    hands: Literal["relaxed", "fist", "asis"] = "relaxed"
    blend: int = 0
    follow_parent: bool = False

    goes_on: bool = False
    """Whether the range follows a kept take. `going_on` finds that out."""

    @property
    def is_sized(self) -> bool:
        return bool(self.height or self.scale != 1 or self.scale_given)

    @property
    def loops(self) -> bool:
        return bool(self.options.get("loop"))

    def overridden(self, changes: Mapping[str, Any]) -> "Settings":
        """These settings under others. Roles, leaders and options are merged one by one."""
        changes = dict(changes)
        for name in {"roles", "leaders", "options"} & set(changes):
            changes[name] = {**getattr(self, name), **changes[name]}
        if "scale" in changes:
            changes = {"height": None, "scale_given": True, **changes}
        if "height" in changes:
            changes["height_of_skeleton"] = False
        if changes.get("action"):
            changes.setdefault("frames", None)
        return replace(self, **changes)


def frame_list(text: str) -> tuple[float, ...]:
    """The frames in a text such as "1, 24, 48". Raises ValueError for anything else."""
    frames = tuple(float(word) for word in text.replace(",", " ").split())
    if not all(abs(frame) < 1e7 for frame in frames):
        raise ValueError(text)
    return frames
