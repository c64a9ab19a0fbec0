"""Which bones each bone depends on, through parents, constraints, drivers and IK chains.

A graph holds Blender's own pose bones and constraints, so it must not outlive a change to the rig.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Constraint, KinematicConstraint, Object, PoseBone

from ..anatomy.bones import Bones
from ..geometry.rotations import length
from ..geometry.tree import NONE
from .animation import actions

_TRANSFORMS = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")
_INNER = ("DEF-", "ORG-", "MCH-", "VIS_")
_TRACKING = ("DAMPED_TRACK", "TRACK_TO", "LOCKED_TRACK")


@dataclass(frozen=True)
class Ik:
    chain: list[int]
    """From its tip to its top."""
    target: int
    pole: int
    """`NONE` if there is none, or if it is not a bone of this rig."""
    constraint: KinematicConstraint


class RigGraph:
    def __init__(self, rig: Object, bones: Bones) -> None:
        assert rig.pose
        self.rig, self.bones = rig, bones
        self.index = {name: bone for bone, name in enumerate(bones.names)}
        by_name = dict(rig.pose.bones.items())
        self.posed: list[PoseBone] = [by_name[name] for name in bones.names]
        takes = [action for action in bpy.data.actions if action.get(actions.GENERATED)]
        self._hand_keyed = actions.bone_paths(a for a in bpy.data.actions if a not in takes)
        self.played = {curve.data_path for curve in actions.all_curves(rig)}
        """The data paths that the rig's action and strips key."""
        self.animated = self.played | self._hand_keyed | actions.bone_paths(takes)
        """Those too that any other clip keys, and so may have left at any value."""
        self.drivers = list(rig.animation_data.drivers) if rig.animation_data else []
        self.driven = {curve.data_path for curve in self.drivers if not curve.mute}
        self.moves_object = any(not path.startswith("pose.") for path in self.driven)
        self.iks: list[Ik] = []
        self._sources = [{parent} for parent in bones.parents]
        for bone, posed in enumerate(self.posed):
            for constraint in posed.constraints:
                self._add(bone, constraint)
        for curve in self.drivers:
            assert curve.driver
            targets = (
                t for variable in curve.driver.variables for t in variable.targets if t.id == rig
            )
            if (bone := self.owner_of(curve.data_path)) != NONE:
                self._sources[bone] |= {
                    self.index.get(t.bone_target, self.owner_of(t.data_path)) for t in targets
                }

    def _add(self, bone: int, constraint: Constraint) -> None:
        links: Iterable[Any] = getattr(constraint, "targets", [constraint])
        named = [
            self._own(getattr(link, "target", None), getattr(link, "subtarget", ""))
            for link in links
        ]
        self._sources[bone].update(named)
        if isinstance(constraint, KinematicConstraint):
            line = [bone, *self.bones.tree.above(bone)]
            if not constraint.use_tail:
                del line[0]
            pole = self._own(constraint.pole_target, constraint.pole_subtarget)
            self.iks.append(Ik(line[: constraint.chain_count or None], named[0], pole, constraint))
            for link in self.iks[-1].chain:
                self._sources[link] |= {bone, named[0], pole}

    def _own(self, target: Object | None, name: str) -> int:
        return self.index.get(name, NONE) if target == self.rig else NONE

    def owner_of(self, path: str) -> int:
        """The bone that a data path leads into, or `NONE`."""
        return self.index.get(actions.bone_of(path), NONE)

    def behind(self, bones: Iterable[int]) -> set[int]:
        """These bones, and all that they depend on."""
        found, pending = {NONE}, list(bones)
        while pending:
            if (bone := pending.pop()) not in found:
                found.add(bone)
                pending += self._sources[bone]
        return found - {NONE}

    def constraints_on(self, bone: int) -> Iterator[Constraint]:
        """Those that act on it, or may come to: its own, and IK whose chain it is in."""
        reaching = (ik.constraint for ik in self.iks if bone in ik.chain)
        for constraint in dict.fromkeys([*self.posed[bone].constraints, *reaching]):
            acts = self.is_switched(constraint) or (constraint.enabled and constraint.influence)
            if constraint.is_valid and acts:
                yield constraint

    def looked_at(self, bone: int) -> list[int]:
        """The rig's own bones that it points at, through tracking constraints."""
        aims: list[Any] = [c for c in self.constraints_on(bone) if c.type in _TRACKING]
        return [t for aim in aims if (t := self._own(aim.target, aim.subtarget)) != NONE]

    def is_switched(self, constraint: Constraint) -> bool:
        paths = {constraint.path_from_id(name) for name in ("influence", "mute", "enabled")}
        return not (paths.isdisjoint(self._hand_keyed) and paths.isdisjoint(self.driven))

    def is_driven(self, bone: int) -> bool:
        path = self.posed[bone].path_from_id()
        return bool(self.driven) and any(
            f"{path}.{name}" in self.driven for name in _TRANSFORMS[:4]
        )

    def is_ruled(self, bone: int) -> bool:
        """Whether something other than a limit may come between its keys and its pose."""
        kinds = (constraint.type for constraint in self.constraints_on(bone))
        return self.is_driven(bone) or any(not kind.startswith("LIMIT") for kind in kinds)

    def is_inner(self, bone: int) -> bool:
        """Whether its name marks it as one that animators leave alone."""
        return self.bones.names[bone].startswith(_INNER)

    def can_move(self, bone: int) -> bool:
        return not (self.posed[bone].bone.use_connect or all(self.posed[bone].lock_location))

    def shown_for(self, bone: int) -> int | None:
        """The bone or, if that is hidden, the nearest visible one that moves it."""
        heads, tails = self.bones.heads, self.bones.tails
        return min(
            filter(self.is_shown, self.behind([bone])),
            key=lambda b: (
                b != bone,
                length(heads[b] - heads[bone]) + 0.1 * length(tails[b] - tails[bone]),
            ),
            default=None,
        )

    def is_shown(self, bone: int) -> bool:
        posed = self.posed[bone]
        groups = posed.bone.collections
        # Blender 5 moved hiding from the bone to the pose bone.
        hidden = getattr(posed, "hide", posed.bone.hide)
        return not hidden and (not groups or any(group.is_visible_effectively for group in groups))
