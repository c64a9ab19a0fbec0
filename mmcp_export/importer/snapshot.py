"""A snapshot of a shot: the character, its settings, its start and its pins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from bpy.types import Object, PoseBone, Scene

from ..anatomy.bones import Bones
from ..character.character import Character
from ..character.deleted_objects import without_deleted
from ..character.frame_range import FrameRange, frame_range_of
from ..character.partial_range import PartialRange
from ..character.path_and_pins import PathAndPins
from ..character.placement import Start
from ..character.rest_pose import evaluating_at_rest, props_of
from ..character.settings import Settings
from ..findings import Finding, Refusal, warning
from ..motion.pins import PinTarget
from ..scene.animation import actions
from ..scene.rig_graph import RigGraph

_LEAST_SEAM_SECONDS = 0.25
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

    def for_part(self, part: PartialRange) -> "ShotSnapshot":
        own, offset = part.frame_range, part.frame_range.start - self.frame_range.start
        pins = [pin.within(range(offset, offset + own.count), offset) for pin in self.pins]
        blend = max(self.settings.blend, round(_LEAST_SEAM_SECONDS * own.scene_fps))
        settings = replace(self.settings, blend=blend, key_poses="chosen")
        window = part.first, part.last
        return replace(
            self, settings=settings, frame_range=own, start=part.start, pins=pins, window=window
        )


def snapshot_of(rig: Object, scene: Scene, settings: Settings) -> ShotSnapshot:
    try:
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
        hand_keyed = _hand_keyed_details(rig, evaluator.bones, character)

    @cache
    def with_bones(which: str) -> Character:
        return (
            character
            if which == settings.bones
            else rest.character(settings.overridden({"bones": which}))
        )

    return ShotSnapshot(
        settings, frame_range, evaluator.bones, character, with_bones, start, pins, hand_keyed
    )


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
