"""All that a request will say, in MMCP space, before it is put into words."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..anatomy.body import Body
from ..character.placement import Start
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array
from ..geometry.routes import Route
from ..motion.pins import PinTarget
from ..motion.placing import Placement
from ..protocol.request import JsonObject, Skeleton


@dataclass(frozen=True)
class Clip:
    """A motion reference."""

    body: Body
    motion: Motion
    positions: Array | None
    fps: float
    skeleton: Skeleton | None = None
    """Only for a rig other than the request's."""
    joints: list[int] | None = None
    """The joints to send, when that is not all."""
    start: Start | None = None
    """Where another rig stands."""


@dataclass(frozen=True)
class Segment:
    fields: JsonObject
    clip: Clip | None = None


@dataclass(frozen=True)
class Keys:
    frames: list[int]
    motion: Motion
    positions: Array
    partial: Mapping[int, list[str]] = field(default_factory=dict)
    """For a frame on which only some ends of the body are held, their roles."""


@dataclass(frozen=True)
class Shot:
    body: Body
    skeleton: Skeleton
    fps: float
    length: int
    segments: list[Segment]
    route: Route | None
    walker: Motion | None
    """The poses on the route's frames, when the route is the rig's own."""
    keys: Keys | None
    tracks: list[PinTarget]
    ground: Array | None
    start: Start
    origin: Placement | None = None
    """The place in the scene that has become the origin, if it was moved there."""
