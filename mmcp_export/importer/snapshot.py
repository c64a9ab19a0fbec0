"""A snapshot of a shot: the character, its settings, its start and its pins."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from bpy.types import Object, PoseBone, Scene

from ..anatomy.bones import Bones
from ..character.character import Character
from ..character.deleted_objects import without_deleted
from ..character.frame_range import FrameRange, frame_range_of
from ..character.going_on import going_on, poses_on
from ..character.key_frames import bent_through, keyed_frames, onto_path
from ..character.partial_range import PartialRange, read_partial_range
from ..character.path_and_pins import PathAndPins
from ..character.placement import Start
from ..character.rest_pose import evaluating_at_rest, props_of
from ..character.settings import Settings
from ..findings import Finding, Refusal, warning
from ..geometry.routes import Route
from ..motion.key_poses import KeyPoses, merged
from ..motion.pins import PinTarget
from ..protocol.sent import Sent
from ..scene.animation import actions
from ..scene.evaluation.evaluator import Evaluator
from ..scene.rig_graph import RigGraph

# In seconds: a key pose is sent on the model's nearest frame, or on its next.
_SAME_TIME = 0.05
# The w of a turn of about three degrees.
_AT_REST = 0.9997


@dataclass(frozen=True)
class ShotSnapshot:
    """It holds no data of Blender's, so it stays true while the user goes on working."""

    settings: Settings
    frame_range: FrameRange
    bones: Bones
    """As they are in the armature, whatever pose counts as rest."""
    character: Character
    with_bones: Callable[[str], Character]
    """The character with another choice of which bones are sent."""
    start: Start
    pins: list[PinTarget]
    """On scene frames, counted from the first."""
    hand_keyed: frozenset[str]
    """The bones of the face and the fingers that the user has keyed or posed."""
    findings: tuple[Finding, ...] = ()
    window: tuple[int, int] | None = None
    """The frames of a part. The answer may also have the frame before, and the one after."""
    keys: KeyPoses | None = None
    """The animator's key poses, on the same frames as the pins."""
    seams: KeyPoses | None = None
    """What plays just outside the frames that are generated, if the take is to join it."""
    route: Route | None = None
    """The path that is laid out, on those frames too."""
    whole: FrameRange | None = None
    """For a part, the range of the whole shot."""
    sent: Sent = field(default_factory=Sent)

    @property
    def is_directed(self) -> bool:
        """Whether something other than its start says where in the scene the character is to be."""
        settings = self.settings
        is_posed = settings.key_poses != "none" or self.window
        return bool(settings.path != "start" or is_posed or self.pins)

    def for_part(self, part: PartialRange) -> "ShotSnapshot":
        own, offset = part.frame_range, part.frame_range.start - self.frame_range.start
        pins = [pin.within(range(offset, offset + own.count), offset) for pin in self.pins]
        inside = range(part.first - self.frame_range.start, part.last + 1 - self.frame_range.start)
        around = part.around.within(range(own.start - 1, own.end + 2), own.start)
        return replace(
            self,
            settings=self.settings.overridden({"options": {"loop": False}}),
            frame_range=own,
            start=part.start,
            pins=pins,
            window=(part.first, part.last),
            keys=self.keys and self.keys.within(inside, offset),
            whole=self.frame_range,
            seams=merged(part.start.before, around),
            route=None if part.extends else self.route and self.route.within(inside, offset),
        )

    def as_sent(self, sent: Sent) -> "ShotSnapshot":
        """With only those of the key poses that the request had, if it is known which."""
        keys, fps = self.keys, self.frame_range.scene_fps
        if keys and sent.poses is not None:
            gaps = abs(np.array(keys.rows) / fps - np.array(sent.poses)[:, None])
            nearest = gaps.argmin(axis=1)[gaps.min(axis=1) < _SAME_TIME + 0.5 / fps]
            keys = keys.only(sorted(set(nearest.tolist())))
        return replace(self, keys=keys, sent=sent)


def snapshot_of(rig: Object, scene: Scene, settings: Settings) -> ShotSnapshot:
    try:
        settings = going_on(rig, scene, settings)
        directed = replace(settings, ground="", blocks=())
        present = without_deleted(rig, scene, directed, [])
        return _snapshot(rig, scene, replace(present, blocks=settings.blocks))
    except Refusal as refused:
        if not settings.pins and settings.path not in ("curve", "waypoints"):
            raise
        # A broken pin or path is no reason to lose an answer.
        bare = _snapshot(rig, scene, replace(settings, pins=(), path="start"))
        message = f"The path and the pins are not used: {refused.findings[0].message}"
        return replace(bare, findings=(warning("not-kept", message),))


def snapshot_as_sent(rig: Object, scene: Scene, settings: Settings, sent: Sent) -> ShotSnapshot:
    """For an answer that has been stored or saved."""
    if sent.is_clip:
        settings = replace(settings, path="start", pins=(), key_poses="none", leaders={})
    snapshot = snapshot_of(rig, scene, settings)
    whole = snapshot.character, snapshot.frame_range, snapshot.start
    if sent.part and (part := read_partial_range(rig, scene, *whole, sent.part)):
        snapshot = snapshot.for_part(part)
    return snapshot.as_sent(sent)


def _snapshot(rig: Object, scene: Scene, settings: Settings) -> ShotSnapshot:
    settings = replace(settings, fps=None)
    frame_range = frame_range_of(rig, scene, settings)
    with evaluating_at_rest(rig, scene, settings, props_of(settings)) as (
        evaluator,
        rest,
        character,
    ):
        direction = PathAndPins(evaluator, scene, character, frame_range, [])
        start, pins = direction.start(), direction.tracks()
        keys = _key_poses(evaluator, scene, character, frame_range, start)
        if keys and start.laid:
            laid = bent_through(character.body, keys.rows, keys.motion, start.laid, frame_range.fps)
            start = replace(start, laid=laid)
        hand_keyed = _hand_keyed_details(rig, evaluator.bones, character)

    @cache
    def with_bones(which: str) -> Character:
        return (
            character
            if which == settings.bones
            else rest.character(settings.overridden({"bones": which}))
        )

    return ShotSnapshot(
        settings,
        frame_range,
        evaluator.bones,
        character,
        with_bones,
        start,
        pins,
        hand_keyed,
        keys=keys,
        seams=start.before,
        route=start.laid,
    )


def _key_poses(
    evaluator: Evaluator, scene: Scene, character: Character, frame_range: FrameRange, start: Start
) -> KeyPoses | None:
    keyed = keyed_frames(evaluator.rig, scene, character.settings, frame_range)
    rows = sorted(
        {frame_range.frame(f, no_earlier=jumps) for f, jumps in keyed if frame_range.holds(f)}
    )
    if start.before:
        rows = [row for row in rows if row]
    if not rows:
        return None
    poses = poses_on(evaluator, character, [frame_range.start + row for row in rows]).motion
    if start.laid and character.settings.poses_on_path:
        poses = onto_path(character.body, rows, poses, start.laid).motion(poses)
    return KeyPoses(rows, poses)


def _is_turned(bone: PoseBone) -> bool:
    return abs(bone.matrix_basis.to_quaternion().w) < _AT_REST


def _hand_keyed_details(rig: Object, bones: Bones, character: Character) -> frozenset[str]:
    if not character.body.details or not rig.pose:
        return frozenset()
    played = {actions.bone_of(curve.data_path) for curve in actions.all_curves(rig)}
    names = set(map(actions.bone_of, actions.hand_keyed_paths(rig)))
    names |= {b.name for b in rig.pose.bones if b.name not in played and _is_turned(b)}
    if not names:
        return frozenset()
    rig_graph = RigGraph(rig, bones)
    keyed = {rig_graph.index[name] for name in names if name in rig_graph.index}
    keyed = {bone for bone in keyed if not (rig_graph.is_driven(bone) or rig_graph.is_inner(bone))}
    keyed -= rig_graph.behind(character.body_bones())
    details = (character.bone_indices[joint] for joint in character.body.details)
    return frozenset(bones.names[bone] for bone in details if keyed & rig_graph.behind([bone]))
