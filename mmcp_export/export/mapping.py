"""Move a shot onto the skeleton of a model that cannot retarget."""

from collections.abc import Mapping
from dataclasses import replace

from ..anatomy.proportions import Body, body_of
from ..findings import Finding, info, listed, refusal, warning
from ..geometry.kinematics import joint_positions
from ..geometry.tree import NONE
from ..motion.retarget import Retarget, why_not_humanoid
from ..protocol.capabilities import Model
from ..protocol.request import Skeleton
from ..protocol.skeletons import figure_of
from .character import Character
from .shot import Clip, Keys, Shot, Track


def retarget_for(character: Character, skeleton: Skeleton, model: str) -> Retarget:
    """The mapping from a character to a model's skeleton, with the user's own choices in it."""
    target, _ = body_of(figure_of(skeleton)[0])
    chosen = {}
    for joint, bone in character.settings.leaders.items():
        if joint not in target.figure.names:
            message = f'The mapping names "{joint}", which is not a joint of the model.'
            raise refusal(
                "bad-mapping", message, f"Its joints are {listed(target.figure.names, 99)}."
            )
        if character.joint(bone) == NONE:
            message = f'"{joint}" cannot follow "{bone}", which is not a bone that is sent.'
            raise refusal("bad-mapping", message, "Map it to a bone of the body.", bone=bone)
        chosen[target.figure.names.index(joint)] = character.joint(bone)
    return _retarget(character.body, target, chosen, model)


def _retarget(source: Body, target: Body, chosen: Mapping[int, int], model: str) -> Retarget:
    recast = {role: chosen[joint] for role, joint in target.roles.items() if joint in chosen}
    if not set(target.figure.names) <= set(source.figure.names):
        if why := why_not_humanoid(target):
            message = f'"{model}" takes only its own skeleton, which is not humanoid: {why}.'
            raise refusal("not-humanoid", message, "Import that skeleton, and animate it.")
        if why := why_not_humanoid(replace(source, roles={**source.roles, **recast})):
            message = f'"{model}" takes only its own skeleton, and this rig is not humanoid: {why}.'
            cure = "Use a model that retargets or, if it is humanoid, set its roles (--role)."
            raise refusal("not-humanoid", message, cure)
    return Retarget(source, target, chosen)


def leaders_by_name(character: Character, retarget: Retarget) -> dict[str, str]:
    """For each of the model's joints that follows a bone, that bone."""
    names = retarget.target.figure.names
    return {names[j]: character.spellings[retarget.leaders[j]] for j in sorted(retarget.leaders)}


def retargeted(shot: Shot, retarget: Retarget, model: Model, findings: list[Finding]) -> Shot:
    target, scale = retarget.target, retarget.scale
    message = (
        f'"{model.id}" takes only its own skeleton, so the rig is mapped onto it: '
        f"{len(retarget.leaders)} of {len(target.figure.names)} joints, scaled by {scale:.3g}."
    )
    findings.append(info("retargeted", message, "To change the mapping, use --map or the sidebar."))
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
        retarget = _retarget(clip.body, retarget.target, {}, model.id)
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
