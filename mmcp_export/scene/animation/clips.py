"""Play a named action so that it depends on its own keys alone."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import bpy
from bpy.types import Action, FCurve, Object

from ...findings import refusal
from .. import temporary
from . import actions
from .animated_property import properties_at


def armatures_behind(rig: Object) -> list[Object]:
    """The other armatures whose bones the rig's own follow through constraints."""
    bones = rig.pose.bones if rig.pose else ()
    targets = (getattr(c, "target", None) for bone in bones for c in bone.constraints)
    return [t for t in dict.fromkeys(targets) if t and t != rig and t.type == "ARMATURE"]


def owner_of_action(action: Action, rig: Object) -> Object:
    """The armature that `action` belongs to: the rig, or a control armature that it copies."""

    def claim(each: Object) -> tuple[int, bool, bool]:
        players = actions.players_of(each.animation_data, muted=True)
        return actions.fit(action, each), any(p.action == action for p in players), each != rig

    return max([rig, *armatures_behind(rig)], key=claim)


def clips_for(rig: Object) -> list[Action]:
    found = {
        action for each in (rig, *armatures_behind(rig)) for action in actions.actions_for(each)
    }
    return [action for action in bpy.data.actions if action in found]


def same_take(action: Action) -> list[Action]:
    """The action, and those that an importer made of the same take for other objects."""
    found = [
        action,
        *(other for other in bpy.data.actions if _take_of(other) == _take_of(action) != ""),
    ]
    tracks = [
        t for obj in bpy.data.objects if obj.animation_data for t in obj.animation_data.nla_tracks
    ]
    # The glTF importer stashes each take on muted tracks that have its name.
    stashed = [(t.name, t.strips[0].action) for t in tracks if t.mute and len(t.strips) == 1]
    names = {name for name, own in stashed if own == action and action.name.startswith(name)}
    found += [own for name, own in stashed if name in names and own]
    return list(dict.fromkeys(found))


def _take_of(action: Action) -> str:
    """The FBX importers name an action as object, then take, with a bar between."""
    return action.name.partition("|")[2]


@contextmanager
def alone(rig: Object, action: Action) -> Iterator[None]:
    """The rig plays `action` from its rest pose, and what carries it plays the same take."""
    owner = owner_of_action(action, rig)
    if not actions.moves(action, owner):
        message = f'The action "{action.name}" has no channel of "{rig.name}".'
        raise refusal("foreign-action", message, "Pick an action that was made for this rig.")
    with ExitStack() as stack:
        for each in {rig, owner}:
            stack.enter_context(_at_rest(each))
            stack.enter_context(temporary.playing(each, action if each == owner else None))
        take = same_take(action)
        for other in actions.animators_of(rig):
            if isinstance(other, Object) and other not in (rig, owner):
                for own in [each for each in take if is_for(each, other)][:1]:
                    stack.enter_context(_at_rest(other))
                    stack.enter_context(temporary.playing(other, own))
        yield


def is_for(action: Action, obj: Object) -> bool:
    if actions.SLOTTED and any(slot.name_display == obj.name for slot in action.slots):
        return True
    played = any(p.action == action for p in actions.players_of(obj.animation_data, muted=True))
    return played or action.name.partition("|")[0] == obj.name


def _is_anothers(action: Action, rig: Object) -> bool:
    """An action fits every rig that has the same bones."""
    others = (obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    return not is_for(action, rig) and any(is_for(action, other) for other in others)


@contextmanager
def _at_rest(obj: Object) -> Iterator[None]:
    """Undo whatever any action has left on the object, which depends on what was last looked at."""
    bones = obj.pose.bones if obj.pose else ()
    posed = [
        (b, n, v) for b in bones for n, v in actions.REST_POSE.items() if getattr(b, n)[:] != v
    ]
    beyond = {
        action: own
        for action in (bpy.data.actions if obj.pose else ())
        if (own := _not_poses(actions.curves_of(action, actions.slot_for(action, obj))))
    }
    fitting = (a for a in actions.actions_for(obj, beyond) if not _is_anothers(a, obj))
    curves = [curve for action in fitting for curve in beyond[action]]
    curves += _not_poses(actions.all_curves(obj))
    with ExitStack() as stack:
        stack.enter_context(temporary.keeping_values([(obj, curves)]))
        for bone, name, value in posed:
            stack.callback(setattr, bone, name, getattr(bone, name)[:])
            setattr(bone, name, value)
        # A switch goes back to its default, and anything else to its first key.
        first: dict[str, dict[int, float]] = {}
        for curve in reversed(curves):
            values = first.setdefault(curve.data_path, {})
            values[curve.array_index] = curve.evaluate(curve.range()[0])
        for found in properties_at(obj, first):
            if found.is_custom and found.default() is not None:
                found.set(found.default())
            elif not isinstance(found.get(), str):
                found.set_numbers(first[found.path])
        yield


def _not_poses(curves: list[FCurve]) -> list[FCurve]:
    return [curve for curve in curves if not actions.is_pose_path(curve.data_path)]
