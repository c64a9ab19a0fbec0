"""The key poses as stick figures, for the viewport."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object, Scene

from ..character.frame_range import frame_range_of
from ..geometry.rotations import Array
from ..geometry.routes import Route
from ..scene.animation import actions
from ..scene.evaluation.evaluator import evaluating
from ..scene.takes import review
from . import key_frames
from .preview import Glance

_MOST = 12


@dataclass(frozen=True)
class Ghosts:
    """In MMCP space."""

    frames: list[int]
    lines: Array
    """Pairs of points."""
    heads: Array


def read_ghosts(
    rig: Object, scene: Scene, now: Glance, laid: Route | None, *, at_any_cost: bool
) -> Ghosts | None:
    """This steps frames. Unless `at_any_cost`, it does not step the user's own scene."""
    settings, character = now.settings, now.character
    frame_range = frame_range_of(rig, scene, settings)
    action = actions.named_action(settings.action) if settings.action else None
    with review.set_aside(rig), evaluating(rig, scene, action=action, skinned=False) as evaluator:
        frames = key_frames.frames_of(rig, scene, settings, frame_range, [])
        if not frames or (evaluator.needs_the_scene and not at_any_cost):
            return None
        rows = np.linspace(0, len(frames) - 1, min(len(frames), _MOST)).round().astype(int)
        frames = [frames[row] for row in rows]
        times = [frame_range.scene_frame(frame) for frame in frames]
        sample = evaluator.sample(times, character.bone_indices)
    poses, body = character.poses(sample.world, sample.pose), character.body
    keys = key_frames.keys_of(body, frames, poses, laid if settings.poses_on_path else None)
    cast = {above for joint in body.roles.values() for above in (joint, *body.tree.above(joint))}
    joints = sorted(cast - {0}) if body.kind == "biped" else range(1, len(body.figure.names))
    pairs = [end for joint in joints for end in (body.figure.parents[joint], joint)]
    assert keys
    heads = keys.positions[:, body.roles.get("head", 0)]
    return Ghosts([round(time) for time in times], keys.positions[:, pairs].reshape(-1, 3), heads)
