"""Actions, slots and NLA strips: what animates a rig, and when it is keyed."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, cast

import bpy
import numpy as np
from bpy.types import ID, Action, AnimData, FCurve, FModifier, NlaStrip, Object, Scene

from ...findings import Finding, listed, refusal, warning
from ...geometry.rotations import Array
from ..lookup import by_name
from . import curve_keys

if TYPE_CHECKING:
    from bpy.types import ActionSlot

Player = AnimData | NlaStrip
# Blender 4.4 gave an action a slot for each data-block that it animates.
SLOTTED = hasattr(bpy.types, "ActionSlot")
GENERATED, UNKEYED = "mmcp_take", "mmcp_unkeyed"
"""Custom properties of actions: a take's checksum, and the mark of 0.1's "unkeyed pose"."""
SEALED = "."
"""A take's checksum ends in this since release 0.2."""
REST_POSE = {
    "location": (0, 0, 0),
    "rotation_euler": (0, 0, 0),
    "rotation_quaternion": (1, 0, 0, 0),
    "rotation_axis_angle": (0, 0, 1, 0),
    "scale": (1, 1, 1),
}
_POSE_ENDINGS = tuple(f'"].{name}' for name in REST_POSE)
_CONSTANT = 0


def curves_of(action: Action, slot: "ActionSlot | None") -> list[FCurve]:
    if not SLOTTED:
        return list(action.fcurves)
    strips: Iterable[Any] = (strip for layer in action.layers for strip in layer.strips)
    bags = (strip.channelbag(slot) for strip in strips if slot)
    return [curve for bag in bags if bag for curve in bag.fcurves]


def first_slot(action: Action) -> "ActionSlot | None":
    return action.slots[0] if SLOTTED else None


def played_curves(player: Player) -> list[FCurve]:
    """The curves that an `AnimData` or an NLA strip plays."""
    slot = getattr(player, "action_slot", None)
    return curves_of(player.action, slot) if player.action else []


def players_of(data: AnimData | None, *, muted: bool = False) -> list[Player]:
    return [data, *strips_of(data, muted=muted)] if data else []


def all_curves(block: ID) -> list[FCurve]:
    """The curves of a data-block's action and of its strips."""
    data = getattr(block, "animation_data", None)
    return [curve for player in players_of(data) for curve in played_curves(player)]


def is_silent(curve: FCurve) -> bool:
    return curve.is_empty or curve.mute or bool(curve.group and curve.group.mute)


def is_pose_path(path: str) -> bool:
    """Whether it leads to a bone's location, rotation or scale."""
    return path.endswith(_POSE_ENDINGS) and ".constraints[" not in path


def bone_of(path: str) -> str:
    """The name of the bone that a data path leads into, if any."""
    name = path.partition('bones["')[2].partition('"]')[0]
    return name.replace('\\"', '"').replace("\\\\", "\\")


def bone_paths(among: Iterable[Action]) -> set[str]:
    """Every data path into a bone that these actions key, in any of their slots."""
    slots = ((action, slot) for action in among for slot in (action.slots if SLOTTED else [None]))
    paths = {curve.data_path for action, slot in slots for curve in curves_of(action, slot)}
    return {path for path in paths if path.startswith("pose.bones[")}


def hand_keyed_paths(rig: Object) -> set[str]:
    """What the rig's action and strips key, other than with generated keys alone."""
    return {curve.data_path for curve in all_curves(rig) if curve_keys.is_hand_keyed(curve)}


def is_released_take(action: Action) -> bool:
    """Whether release 0.1 made it."""
    return not str(action.get(GENERATED, SEALED)).endswith(SEALED)


def protect(action: Action) -> None:
    """So that it survives saving when nothing plays it."""
    if not action.library:
        action.use_fake_user = True


def slot_name(data: AnimData) -> str:
    return str(getattr(getattr(data, "action_slot", None), "identifier", ""))


def constraints_of(obj: Object) -> Iterator[Any]:
    """The object's own, and those of its bones."""
    for owner in (obj, *(obj.pose.bones if obj.pose else ())):
        yield from owner.constraints


def is_keyed(block: ID) -> bool:
    data = getattr(block, "animation_data", None)
    return bool(data and (data.action or data.nla_tracks))


def named_action(name: str) -> Action:
    if action := by_name(bpy.data.actions, name):
        return cast(Action, action)
    # Blender 4.2 and 4.3 add the object's name to that of a glTF take, and FBX puts it in front.
    owners = [obj.name for obj in bpy.data.objects if obj.type == "ARMATURE"]
    spellings = {f"{name}_{owner}" for owner in owners} | {f"{owner}|{name}" for owner in owners}
    if len(found := [action for action in bpy.data.actions if action.name in spellings]) == 1:
        return found[0]
    known = listed(action.name for action in bpy.data.actions)
    cure = f"The actions are {known}." if known else "This file has none."
    raise refusal("no-action", f'There is no action "{name}".', cure)


def slot_for(action: Action, rig: Object, identifier: str = "") -> "ActionSlot | None":
    """The slot that is named, or else the rig's: by use, then by name, then by its channels."""
    if not SLOTTED:
        return None
    if named := action.slots.get(identifier):
        return named
    slots = [slot for slot in action.slots if slot.target_id_type in ("OBJECT", "UNSPECIFIED")]

    def fitness(slot: "ActionSlot") -> tuple[bool, bool, int]:
        fitting = _fitting(curves_of(action, slot), rig)
        return rig in slot.users(), slot.name_display == rig.name, len(fitting)

    return slots[0] if len(slots) == 1 else max(slots, key=fitness, default=None)


def fit(action: Action, rig: Object) -> int:
    """How many channels of `action` the rig has."""
    return len(_fitting(curves_of(action, slot_for(action, rig)), rig))


def moves(action: Action, rig: Object) -> bool:
    """Whether `action` has a channel that `rig` has too."""
    return any(_resolves(c, rig) for c in curves_of(action, slot_for(action, rig)))


def actions_for(rig: Object, among: Iterable[Action] | None = None) -> list[Action]:
    """The actions that `rig` plays, and the others that are mostly about its bones."""
    data = rig.animation_data
    own = {player.action for player in players_of(data, muted=True)}

    def fits(action: Action) -> bool:
        curves = curves_of(action, slot_for(action, rig))
        posing = [curve for curve in curves if curve.data_path.startswith("pose.bones[")]
        return 2 * len(_fitting(posing, rig)) > len(posing)

    among = bpy.data.actions if among is None else among
    among = (action for action in among if not action.get(UNKEYED))
    return [a for a in among if (a in own and moves(a, rig)) or fits(a)]


def _fitting(curves: Iterable[FCurve], rig: Object) -> list[FCurve]:
    return [curve for curve in curves if _resolves(curve, rig)]


def _resolves(curve: FCurve, rig: Object) -> bool:
    try:
        rig.path_resolve(curve.data_path)
    except ValueError:
        return False
    return True


def frames_of(action: Action, scene: Scene, rig: Object | None = None) -> tuple[int, int]:
    """The whole scene frames that cover an action or, of one that others share, the rig's part."""
    span = action.frame_range[:]
    if rig and SLOTTED and len(action.slots) > 1 and not action.use_frame_range:
        movers = [each for each in animators_of(rig) if isinstance(each, Object)]
        slots = [
            s
            for s in action.slots
            if any(s.name_display == m.name or m in s.users() for m in movers)
        ]
        ends = [
            e for s in slots or action.slots for c in curves_of(action, s) for e in c.range()[:]
        ]
        span = (min(ends), max(ends)) if ends else span
    first, last = (frame * time_stretch(scene) for frame in span)
    return math.floor(first + 0.01), max(math.ceil(last - 0.01), math.floor(first + 0.01))


def time_stretch(scene: Scene) -> float:
    return scene.render.frame_map_new / scene.render.frame_map_old


def slot_findings(rig: Object) -> Iterator[Finding]:
    data = rig.animation_data
    for player in players_of(data) if SLOTTED else ():
        if player.action and player.action.slots and not player.action_slot:
            message = (
                f'The action "{player.action.name}" has no slot assigned, so it moves nothing.'
            )
            cure = "Pick its slot in the Action Editor, or name it with {action}."
            yield warning("action-without-slot", message, cure)


def key_times(blocks: Iterable[ID], scene: Scene, span: tuple[int, int]) -> Array:
    """Every key of the data-blocks as a row: its scene frame, and 1 if the value jumps there.

    Keys that repeat without end are given within the scene frames `span`. Those that a model
    made, in a take, do not count.
    """
    found, stretch = [np.zeros((0, 2))], time_stretch(scene)
    for block in blocks:
        if data := getattr(block, "animation_data", None):
            # In tweak mode the action is that of a strip, and plays at the strip's times.
            if not data.use_tweak_mode:
                found.append(_keys(data, span[0] / stretch, span[1] / stretch))
            for strip in strips_of(data) if data.use_nla else ():
                found.extend(_strip_keys(strip))
    return _distinct(np.concatenate(found) * [stretch, 1])


def _keys(player: Player, first: float, last: float) -> Array:
    found, is_take = {}, bool(player.action and player.action.get(GENERATED))
    for curve in () if player.action and player.action.get(UNKEYED) else played_curves(player):
        points = curve.keyframe_points
        if points and not curve.mute:
            places, shapes = np.empty(2 * len(points), np.float32), np.empty(len(points), np.int32)
            points.foreach_get("co", places)
            points.foreach_get("interpolation", shapes)
            rows = np.stack([places[::2], np.append(False, shapes[:-1] == _CONSTANT)], axis=-1)
            if is_take:
                rows = rows[curve_keys.column(curve, "type") != curve_keys.GENERATED]
            for cycles in (m for m in curve.modifiers if m.type == "CYCLES" and not m.mute):
                rows = np.concatenate([rows, *_laps(rows, cycles, first, last)])
            found[rows.tobytes()] = rows
    return _distinct(np.concatenate([np.zeros((0, 2)), *found.values()]))


def _laps(keys: Array, cycles: FModifier, first: float, last: float) -> Iterator[Array]:
    """The keys that a Cycles modifier adds between two frames."""
    start, end = keys[[0, -1], 0] if len(keys) else (0, 0)
    if (period := end - start) < 1:
        return
    for lap in range(math.floor((first - start) / period), math.ceil((last - start) / period)):
        side = "before" if lap < 0 else "after"
        mode, most = getattr(cycles, f"mode_{side}"), getattr(cycles, f"cycles_{side}")
        if lap and mode != "NONE" and abs(lap) <= (most or math.inf):
            within = start + end - keys[:, 0] if mode == "MIRROR" and lap % 2 else keys[:, 0]
            times = within + lap * period
            yield np.stack([times, keys[:, 1]], axis=-1)[(times >= first) & (times <= last)]


def _distinct(rows: Array) -> Array:
    return np.unique(np.round(rows, 3), axis=0) if len(rows) else rows


def _strip_keys(strip: NlaStrip) -> Iterator[Array]:
    first, last = strip.action_frame_start, strip.action_frame_end
    keys = _keys(strip, first, last)
    keys = keys[(keys[:, 0] >= first - 1e-3) & (keys[:, 0] <= last + 1e-3)]
    within = last - keys[:, 0] if strip.use_reverse else keys[:, 0] - first
    for lap in range(math.ceil(strip.repeat)):
        times = strip.frame_start + (within + lap * (last - first)) * strip.scale
        yield np.stack([times, keys[:, 1]], axis=-1)[times <= strip.frame_end + 1e-3]


def strips_of(data: AnimData, *, muted: bool = False) -> Iterator[NlaStrip]:
    solo = [track for track in data.nla_tracks if track.is_solo and not muted]
    pending = [s for t in solo or data.nla_tracks if muted or solo or not t.mute for s in t.strips]
    while pending:
        strip = pending.pop()
        if muted or not strip.mute:
            pending.extend(strip.strips)
            if strip.action:
                yield strip


def animators_of(*objects: Object) -> list[ID]:
    """The objects, and the data-blocks that move them through parents, constraints and drivers."""
    found: dict[ID, None] = {}
    pending: list[Any] = list(objects)
    while pending:
        if (block := pending.pop()) is not None and block not in found:
            found[block] = None
            pending.extend(set(_sources(block)))
    return list(found)


def _sources(block: Any) -> Iterator[ID | None]:
    data = getattr(block, "animation_data", None)
    for variable in (v for curve in (data.drivers if data else ()) for v in curve.driver.variables):
        if variable.type == "CONTEXT_PROP":
            yield bpy.context.scene
        yield from (target.id for target in variable.targets)
    if isinstance(block, Object):
        yield from (block.parent, block.data, getattr(block.data, "shape_keys", None))
        yield from (
            getattr(m, name, None) for m in block.modifiers for name in ("object", "target")
        )
        for constraint in constraints_of(block):
            if (kind := constraint.type) == "ARMATURE":
                yield from (entry.target for entry in constraint.targets)
            else:
                yield getattr(constraint, "target", None)
            if kind == "IK":
                yield constraint.pole_target
