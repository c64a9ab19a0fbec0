"""Which part of a rig carries a take's travel and turn over the ground."""

import bpy
import numpy as np
from bpy.types import Object

from ...character.character import Character
from ...geometry import rotations
from ...geometry.axes import AXES
from ...geometry.heading import heading_of
from ...geometry.kinematics import joint_positions
from ...geometry.rotations import Array, length
from ...motion.curves import steady
from ...motion.placing import Placement, headings_of
from ...scene.animation import actions
from ..bone_poses import BonePoses, into_armature, turn_of
from ..fitting import FittedMotion

# In seconds: what comes and goes faster than about twice this is the sway of the steps.
_STRIDE = 0.45
# The most that the hips sway from the track: as a share of the height, and in radians.
_SWAY, _TWIST = 0.08, 0.35
# A clip travels if it goes this share of the height.
_TRAVEL = 0.15


def ground_track(fitted: FittedMotion, fps: float) -> Placement:
    """The steady travel over the floor, and the steady turn. The sway stays in the hips."""
    body, motion, is_closed = fitted.character.body, fitted.motion, fitted.is_closed
    hips = joint_positions(body.figure, motion)[:, body.roles.get("hips", 0)]
    sway, width = _SWAY * fitted.character.height, _STRIDE * fps
    points = steady(hips * (1, 0, 1), sway, width, is_closed=is_closed)
    points[:, 1] = fitted.floor
    if is_closed:
        points[:, 1] += np.linspace(0, hips[-1, 1] - hips[0, 1], len(hips))
    headings = steady(headings_of(body, motion)[:, None], _TWIST, width, is_closed=is_closed)
    return Placement(points, headings[:, 0])


def since_start(track: Placement) -> Placement:
    """What carries the first frame's place to each frame's."""
    turned = Placement(np.zeros(3), np.asarray(track.heading) - np.asarray(track.heading)[0])
    return Placement(track.point - turned.points(track.point[0]), turned.heading)


def as_own_clips_do(rig: Object, character: Character, root: int | None) -> str:
    """Whichever of the object, the root and the hips travels furthest in the rig's own actions."""
    bones = character.bones
    metres = float(length(character.rest[0, :3, :3].T).mean())
    carriers = {"location": ("object", character.space.metres * np.eye(3)[:2])}
    level = np.delete(np.eye(3), int(abs(AXES[character.upright]).argmax()), axis=0)
    for bone, kind in ((character.anatomy.body[0], "hips"), (root, "root")):
        if bone is not None and rig.pose:
            path = rig.pose.bones[bones.names[bone]].path_from_id("location")
            carriers[path] = kind, metres * level @ bones.matrices[bone, :3, :3]
    found = [(_TRAVEL * character.height, "hips")]
    for action in actions.actions_for(
        rig, (a for a in bpy.data.actions if not a.get(actions.GENERATED))
    ):
        spans = {path: np.zeros(3) for path in carriers}
        for curve in actions.curves_of(action, actions.slot_for(action, rig)):
            if curve.data_path in spans and curve.array_index < 3:
                spans[curve.data_path][curve.array_index] = np.ptp(
                    [curve.evaluate(f) for f in np.linspace(curve.range()[0], curve.range()[1], 9)]
                )
        found += [
            (float(length(axes @ spans[path])), kind) for path, (kind, axes) in carriers.items()
        ]
    return max(found)[1]


def with_root(
    poses: BonePoses, root: int, character: Character, world: Array, track: Placement
) -> BonePoses:
    """The poses with the floor root on the track."""
    placed = character.space.placed(world).reshape(-1, 4, 4)
    ahead = placed[0, :3, :3] @ character.anatomy.facing.forward
    turned = Placement(track.point, np.asarray(track.heading) - heading_of(ahead))
    turns = rotations.multiply(turned.turn, turn_of(placed[0]))
    turns, heads = into_armature(placed, turns[:, None], track.point[:, None])
    return poses.with_bone(root, turns[:, 0], heads[:, 0])
