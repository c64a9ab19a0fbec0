"""A model plans on a floor at zero, unless it is given ground. So a shot is sent from there."""

from dataclasses import replace

from ..geometry.axes import UP
from ..motion.placing import Placement
from ..protocol.json_output import tidy
from ..protocol.request import Skeleton
from .shot import Clip, Shot

# In metres.
_SAME_LEVEL = 0.01


def on_floor_at_zero(shot: Shot) -> Shot:
    floor = shot.start.floor
    if abs(floor) < _SAME_LEVEL or shot.ground is not None:
        return shot
    down = Placement(-floor * UP)
    keys = shot.keys and replace(
        shot.keys, motion=down.motion(shot.keys.motion), positions=down.points(shot.keys.positions)
    )
    rests_there = abs(shot.body.origin - floor) < abs(shot.body.origin)
    return replace(
        shot,
        skeleton=_moved(shot.skeleton, down) if rests_there else shot.skeleton,
        segments=[
            replace(part, clip=part.clip and _clip(part.clip, down)) for part in shot.segments
        ],
        keys=keys,
        tracks=[replace(pin, positions=down.points(pin.positions)) for pin in shot.tracks],
        origin=down.inverse(),
    )


def _moved(skeleton: Skeleton, down: Placement) -> Skeleton:
    root, *others = skeleton["joints"]
    root = root.copy()
    root["rest_translation"] = tidy(down.point + root["rest_translation"])
    return {**skeleton, "joints": [root, *others]}


def _clip(clip: Clip, down: Placement) -> Clip:
    """Another rig's motion stays on its own floor."""
    if clip.skeleton:
        return clip
    positions = None if clip.positions is None else down.points(clip.positions)
    return replace(clip, motion=down.motion(clip.motion), positions=positions)
