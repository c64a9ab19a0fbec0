"""Move a shot onto the skeleton of a model that cannot retarget."""

from dataclasses import replace

from ..character.mapping import retarget_between
from ..findings import Finding, info, refusal, warning
from ..geometry.kinematics import joint_positions
from ..geometry.tree import NONE
from ..motion.planting import Track
from ..motion.retarget import Retarget
from ..protocol.capabilities import Model
from .shot import Clip, Keys, Shot


def retargeted(shot: Shot, retarget: Retarget, model: Model, findings: list[Finding]) -> Shot:
    target, scale = retarget.target, retarget.scale
    message = (
        f'"{model.id}" takes only its own skeleton, so the rig is mapped onto it: '
        f"{len(retarget.leaders)} of {len(target.figure.names)} joints, scaled by {scale:.3g}."
    )
    findings.append(info("retargeted", message, "To change the mapping, use {leaders}."))
    route, keys = shot.route, shot.keys
    if route:
        points = retarget.motion(shot.walker).root if shot.walker else route.points * scale
        route = replace(route, points=points)
    if keys:
        motion = retarget.motion(keys.motion, keys.places)
        keys = Keys(keys.frames, motion, joint_positions(target.figure, motion))
    return replace(
        shot,
        body=target,
        skeleton=model.canonical_skeleton,
        segments=[
            replace(s, clip=s.clip and _clip(s.clip, retarget, model)) for s in shot.segments
        ],
        route=route,
        walker=None,
        keys=keys,
        tracks=[_track(track, retarget, findings) for track in shot.tracks],
        ground=None if shot.ground is None else shot.ground * scale,
    )


def _clip(clip: Clip, retarget: Retarget, model: Model) -> Clip:
    if clip.skeleton:
        retarget = retarget_between(clip.body, retarget.target, {}, model.id)
    return Clip(retarget.target, retarget.motion(clip.motion, clip.places), None, clip.fps)


def _track(track: Track, retarget: Retarget, findings: list[Finding]) -> Track:
    name = retarget.source.figure.names[track.joint]
    if (joint := retarget.follower(track.joint)) == NONE:
        message = f'The pinned "{name}" has no joint in the model\'s skeleton.'
        raise refusal("bad-pin", message, "Pin a hand or a foot, or map a joint to it.", bone=name)
    ends = {j for role, j in retarget.target.roles.items() if role.endswith(("hand", "foot"))}
    if ends and ends.isdisjoint({joint, *retarget.target.tree.above(joint)}):
        message = f'"{name}" is pinned, and the open server takes pins on hands and feet only.'
        findings.append(warning("unusual-pin", message, "Use a key pose for it.", bone=name))
    return Track(joint, track.frames, track.positions * retarget.scale)
