"""Put a shot into the protocol's words."""

from collections.abc import Iterator

from ..anatomy.body import Body
from ..character.settings import Settings
from ..geometry.kinematics import local_rotations
from ..geometry.routes import Route
from ..protocol.json_output import tidy, tidy_angle
from ..protocol.request import DEFAULT_MODEL, JsonObject, Request, lowest_version
from .shot import Keys, Segment, Shot


def request_for(shot: Shot, settings: Settings) -> Request:
    request: Request = {
        "protocol_version": "1.0",
        "model": settings.model or DEFAULT_MODEL,
        "skeleton": shot.skeleton,
        "timing": {"fps": shot.fps},
    }
    if shot.segments:
        request["segments"] = [_segment(segment) for segment in shot.segments]
    else:
        request["duration_frames"] = shot.length
    if constraints := list(_constraints(shot, settings)):
        request["constraints"] = constraints
    if settings.options:
        request["options"] = dict(sorted(settings.options.items()))
    request["protocol_version"] = lowest_version(request)
    return request


def _segment(segment: Segment) -> JsonObject:
    if (clip := segment.clip) is None:
        return segment.fields
    figure = clip.body.figure
    turns = local_rotations(figure, clip.motion.rotations)
    return {
        **segment.fields,
        "fps": clip.fps,
        **({"skeleton": clip.skeleton} if clip.skeleton else {}),
        "joint_names": [figure.names[j] for j in clip.joints or range(len(figure.names))],
        "root_positions": tidy(clip.motion.root),
        "rotations": tidy(turns[:, clip.joints] if clip.joints else turns),
    }


def _constraints(shot: Shot, settings: Settings) -> Iterator[JsonObject]:
    figure = shot.body.figure
    if shot.route:
        yield _root_path(shot.route)
    if shot.keys:
        yield from _key_poses(shot.keys, shot.body, settings.fill_mode)
    for track in shot.tracks:
        yield {
            "type": "effector_target",
            "joint": figure.names[track.joint],
            "frames": track.frames,
            "positions": tidy(track.positions),
        }
    if shot.ground is not None:
        # Here alone the protocol puts the height last.
        yield {"type": "ground_height", "points": tidy(shot.ground[:, [0, 2, 1]])}


def _root_path(route: Route) -> JsonObject:
    path = {"type": "root_path", "frames": route.frames, "positions_xz": tidy(route.points[:, ::2])}
    if route.headings is not None:
        path["heading_radians"] = [tidy_angle(heading) for heading in route.headings.tolist()]
    return path


def _key_poses(keys: Keys, body: Body, fill_mode: str) -> Iterator[JsonObject]:
    turns, roots = tidy(local_rotations(body.figure, keys.motion.rotations)), tidy(keys.motion.root)
    for frame, pose, root in zip(keys.frames, turns, roots, strict=True):
        ends = [_last_joint_of(body, role) for role in keys.partial.get(frame, ())]
        chains = sorted({joint for end in ends for joint in (end, *body.tree.above(end))})
        yield {
            "type": "pose_keyframe",
            "frame": frame,
            "fill_mode": "generate" if ends else fill_mode,
            "root_position": root,
            "joint_rotations": {body.figure.names[j]: pose[j] for j in chains or range(len(pose))},
        }


def _last_joint_of(body: Body, role: str) -> int:
    """A robot's ankle or wrist is several joints in a row, and a server holds it by the last."""
    joint, children = body.roles.get(role, 0), body.tree.children
    while role != "hips" and len(children[joint]) == 1 and children[children[joint][0]]:
        joint = children[joint][0]
    return joint
