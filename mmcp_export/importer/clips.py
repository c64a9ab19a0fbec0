"""Read a humanoid's action as a clip, which then lands as an answer does."""

from dataclasses import replace

from bpy.types import Object, Scene

from ..anatomy.body import Body, body_of
from ..character.character import Poses
from ..character.frame_range import frame_range_of
from ..character.placement import floor_under
from ..character.rest_pose import evaluating_at_rest
from ..character.stored_settings import stored_settings
from ..findings import refusal
from ..geometry import rotations
from ..geometry.kinematics import Motion, joint_positions
from ..motion.clip_start import from_the_origin, touches_of
from ..motion.retarget import why_not_humanoid
from ..protocol.answer import Answer
from ..protocol.work_limits import check_work

# As a share of the body's size.
_LEAST_SLIDE = 1e-3


def read_clip(rig: Object, scene: Scene, action: str, name: str) -> Answer:
    """With no `action`, what the rig plays over its range. Its body is found as on export."""
    settings = replace(stored_settings(rig), fps=None, blocks=(), action=action)
    settings = replace(settings, frames=None) if action else settings
    frame_range = frame_range_of(rig, scene, settings)
    frames = list(range(frame_range.start, frame_range.end + 1))
    with evaluating_at_rest(rig, scene, settings) as (evaluator, _, character):
        _require_humanoid(character.body, rig.name)
        check_work(len(frames), len(character.bone_indices))
        sample = evaluator.sample(frames, character.bone_indices)
        found = [*character.anatomy.findings, *evaluator.findings()]
    poses, body = character.poses(sample.world, sample.pose), character.body
    floor = floor_under(character, poses.at([0]))
    motion = from_the_origin(body, _with_slides(body, poses), floor, frame_range.fps)
    # Their cures would name the settings of the character that gets the take.
    findings = tuple(
        replace(finding, message=f"In the clip: {finding.message}", cure="", bone=None, use={})
        for finding in found
        if finding.severity == "warning"
    )
    contacts = touches_of(body, motion)
    body = replace(body, shape=None)
    return Answer(body.figure, motion, frame_range.fps, contacts, [], findings, name, body)


def as_clip(answer: Answer, name: str) -> Answer:
    """For the motion of a glTF's bare nodes, of which Blender would make no armature."""
    body, _ = body_of(answer.figure)
    _require_humanoid(body, name)
    motion = from_the_origin(body, answer.motion, None, answer.fps)
    return replace(answer, motion=motion, contacts=touches_of(body, motion), name=name, body=body)


def _require_humanoid(body: Body, name: str) -> None:
    if why := why_not_humanoid(body):
        message = f'The clip of "{name}" is not of a humanoid: {why}.'
        raise refusal("not-humanoid", message, "Only two legs and two arms can be carried over.")


def _with_slides(body: Body, poses: Poses) -> Motion:
    """So that each joint is where Blender shows it, also on a rig that stretches."""
    figure, motion, hips = body.figure, poses.motion, body.roles["hips"]
    positions, parents = poses.positions.copy(), list(figure.parents)
    # The root has taken on the travel of the hips.
    above = list(body.tree.above(hips))
    positions[:, above] = joint_positions(figure, motion)[:, above]
    undo = rotations.inverse(motion.rotations[:, parents])
    slides = rotations.rotate(undo, positions - positions[:, parents]) - figure.offsets
    slides[:, 0] = 0
    return (
        replace(motion, slides=slides) if abs(slides).max() > _LEAST_SLIDE * figure.size else motion
    )
