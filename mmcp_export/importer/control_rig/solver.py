"""Key controls so that Blender's own evaluation puts the body where the take has it.

Each pass asks Blender where the controls' parents ended up, and corrects the keys by that.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...anatomy.body import Body
from ...character.character import Character
from ...geometry import rotations
from ...geometry.kinematics import Motion, joint_positions, turned
from ...geometry.rotations import Array, length, unit
from ...geometry.tree import NONE, Tree
from ...motion.curves import ease
from ...motion.two_bone_ik import Limb, limbs_of
from ...scene.animation import keying
from ...scene.animation.keying import Channel
from ...scene.rig_graph import Ik
from ..bone_poses import BonePoses
from .constraint_overrides import switched_off
from .mapping import ControlLink, ControlMapping

# A limb that rests with less bend than this sine does not show its hinge.
_SHOWS_HINGE = 0.02
_MOST_SCALE = 1.3
# A knee that is still off by this share of its limb after two corrections will not be found.
_LOST = 0.03


def hinged(body: Body, motion: Motion) -> Motion:
    """The same joint positions, with each limb rolled so that it bends about its own hinge.

    IK can do nothing else, so FK must agree with it if a limb's switch is not to jump.
    """
    places, turns = joint_positions(body.figure, motion), motion.rotations.copy()
    for limb in limbs_of(body):
        first, second = body.long_bones(limb.side, limb.parts)
        own = np.cross(unit(first), unit(second))
        sound = length(own) > _SHOWS_HINGE and unit(own) @ limb.usual_hinge > 0
        own = unit(own) if sound else limb.usual_hinge
        hinges = _one_way(limb.hinges(motion, places), motion.rotations[:, limb.upper])
        stop = limb.lower if limb.end is None else body.tree.parents[limb.end]
        for top, last, rest in (
            (limb.upper, body.tree.parents[limb.lower], first),
            (limb.lower, stop, second),
        ):
            joints = [top, *body.tree.path(top, last)] if body.tree.descends(last, top) else [top]
            axis = unit(rotations.rotate(turns[:, top], rest))
            roll = rotations.angle_about(axis, rotations.rotate(turns[:, top], own), hinges)
            turns = turned(turns, joints, rotations.about(axis, roll))
    return replace(motion, rotations=turns)


def _one_way(hinges: Array, upper: Array) -> Array:
    """A joint that passes through straight and bends backwards keeps its hinge."""
    own = rotations.rotate(rotations.inverse(upper), hinges)
    flips = np.sum(own[1:] * own[:-1], axis=1) < -0.5
    signs = np.cumprod([1, *np.where(flips, -1, 1)])
    return np.asarray(hinges * (signs if signs.sum() >= 0 else -signs)[:, None])


def _rigid(matrices: Array) -> Array:
    """Without their scale. They are seldom sheared, so squaring them up is enough."""
    rigid = matrices.astype(float)
    y = unit(rigid[..., :3, 1])
    z = unit(np.cross(rigid[..., :3, 0], y))
    rigid[..., :3, 0], rigid[..., :3, 1], rigid[..., :3, 2] = np.cross(y, z), y, z
    return rigid


def _undo(rigid: Array) -> Array:
    undone = rigid.copy()
    undone[..., :3, :3] = rigid[..., :3, :3].swapaxes(-1, -2)
    undone[..., :3, 3] = -(undone[..., :3, :3] @ rigid[..., :3, 3:])[..., 0]
    return undone


class Solver:
    """`forced` bones are keyed themselves, with their constraints off."""

    def __init__(
        self,
        mapping: ControlMapping,
        links: dict[int, ControlLink],
        poses: BonePoses,
        forced: set[int],
    ) -> None:
        self.mapping, self.links, self.forced = mapping, links, forced
        self.rig_graph, self.bones = mapping.rig_graph, mapping.bones
        self.character: Character = mapping.character
        self._changes = dict(
            zip(poses.bones, poses.changes(self.bones).swapaxes(0, 1), strict=True)
        )
        self._heads = dict(zip(poses.bones, poses.heads.swapaxes(0, 1), strict=True))
        count, self._neutral = len(poses.rotations), mapping.probes.neutral
        self._in_ik = {bone for ik in self.rig_graph.iks for bone in ik.chain} | mapping.aimed
        self._carriers = {control: self._carrier_of(control) for control in links}
        self._order = (
            Tree([NONE] * len(self.bones.names), sorted(links)).moved(self._carriers).order
        )
        self._bases = {control: np.tile(np.eye(4), (count, 1, 1)) for control in links}
        self._shift, self._swivels = np.zeros((count, 3)), dict.fromkeys(links, np.zeros(count))
        self._meant: dict[int, Array] = {}
        self._trails: dict[int, Array] = {}
        self._corrections = 0
        self.folded: dict[int, Array] = {}
        """For the top bone of a chain, the frames on which Blender's IK does not find the pose."""
        self._reaches = {
            control: np.zeros((count, 3)) for control, link in links.items() if link.reaches
        }
        self._scales = {c: np.ones(count) for c in links if self._squashes(c)}
        near = {self.bones.parents[control] for control in links} - {NONE}
        self.watched = sorted({*links, *near, *poses.bones})
        self._columns = {bone: column for column, bone in enumerate(self.watched)}
        self._solve(
            np.broadcast_to(self._neutral[self.watched], (count, len(self.watched), 4, 4)), False
        )

    def _carrier_of(self, control: int) -> int:
        """The other keyed control that moves this one's parent."""
        parent, turned = self.bones.parents[control], self.mapping.turned
        if parent in self.links and not self._shows_own_parent(control):
            return parent
        host = control if self._shows_own_parent(control) else parent
        found = [
            c
            for c in self.links
            if c != control and host in turned.get(c, ()) and c not in turned.get(control, ())
        ]
        if not self.rig_graph.posed[control].bone.use_inherit_rotation and control in self.forced:
            return NONE
        if control in self.forced and (
            above := [
                b for b in self.bones.tree.above(control) if b in self.forced and b in self.links
            ]
        ):
            return above[0]
        return min(found, key=lambda c: len(turned[c]), default=NONE)

    def _shows_own_parent(self, control: int) -> bool:
        """Whether it is carried otherwise than plainly, so that its own pose must tell how."""
        posed = self.rig_graph.posed[control]
        held = control not in self.forced and self.rig_graph.is_ruled(control)
        plain = posed.bone.use_inherit_rotation and not held
        return not plain and (control in self.forced or control not in self._in_ik)

    def _squashes(self, control: int) -> bool:
        """Stretchy IK also shortens a bent limb. Its top control's scale can make up for that."""
        link = self.links[control]
        tops = [
            ik
            for ik in self.rig_graph.iks
            if ik.chain[-1:] == [control] and ik.constraint.use_stretch
        ]
        inner = (bone for ik in tops for bone in ik.chain if self.rig_graph.is_inner(bone))
        return bool(link.limb) and any(self.rig_graph.posed[bone].ik_stretch for bone in inner)

    def correct(self, shown: Array) -> None:
        """`shown` are the matrices that Blender gave the `watched` bones for the present keys."""
        places = {bone: shown[:, column, :3, 3] for bone, column in self._columns.items()}
        roles, columns = self.character.body.roles, self.character.bone_indices
        sockets = [columns[roles[r]] for r in ("left_thigh", "right_thigh") if r in roles] or [
            columns[roles["hips"]]
        ]
        self._shift += np.mean([self._heads[bone] - places[bone] for bone in sockets], axis=0)
        for control, reach in self._reaches.items():
            # In FK the limb does not listen, and its errors are not the target's.
            if (source_bone := self.links[control].source_bone) in self.mapping.probes.pulled_by(
                control
            ):
                reach += self._heads[source_bone] - places[source_bone]
        for control, link in self.links.items():
            if link.trails is not None and self._corrections:
                self._trails[control] = places[link.trails] - self._heads[link.trails]
            # At first the controls' parents are guesses, and a knee's error is not its own.
            if link.limb and link.limb.end is not None and self._corrections:
                self._aim(control, link.limb, places)
        self._solve(shown, True)
        self._corrections += 1

    def _joints(self, limb: Limb, table: dict[int, Array]) -> list[Array]:
        return [
            table[self.character.bone_indices[joint]]
            for joint in (limb.upper, limb.lower, limb.end or 0)
        ]

    def _aim(self, control: int, limb: Limb, places: dict[int, Array]) -> None:
        (hip, knee, ankle), (a, b, c) = self._joints(limb, self._heads), self._joints(limb, places)
        axis, span = unit(ankle - hip), length(knee - hip) + length(ankle - knee)
        turn = rotations.between(c - a, axis)
        own, wanted = rotations.rotate(turn, b - a), knee - hip
        bent = np.minimum(*(length(np.cross(axis, side)) for side in (own, wanted))) / span
        # Which way a nearly straight knee points is noise, and following it would spin the limb.
        trust = ease(bent / _SHOWS_HINGE - 0.5)
        swivel = rotations.angle_about(axis, own, wanted) * trust
        self._swivels[control] = self._swivels[control] + swivel
        lost = length(b - knee) > _LOST * span
        if self._corrections > 1 and lost.any() and lost.mean() < 0.5 and self._own_ik(control):
            self._give_up(control, limb, lost)
        if control in self._scales:
            short = span / np.maximum(length(b - a) + length(c - b), 1e-9)
            self._scales[control] = np.clip(self._scales[control] * short, 1, _MOST_SCALE)

    def _own_ik(self, top: int) -> Ik | None:
        """An IK that is always on, right on bones of the body that are all keyed."""
        keyed = {c for c, link in self.links.items() if c == link.source_bone} - self.forced
        own = (ik for ik in self.rig_graph.iks if ik.chain[-1:] == [top] and set(ik.chain) <= keyed)
        return next((ik for ik in own if not self.rig_graph.is_switched(ik.constraint)), None)

    def _give_up(self, top: int, limb: Limb, lost: Array) -> None:
        """On a deeply folded chain, Blender's solver may leave even the exact pose."""
        lost = lost | np.roll(lost, 1) | np.roll(lost, -1)
        self.folded[top] = self.folded.get(top, False) | lost
        for control, link in self.links.items():
            if link.limb and link.limb.upper == limb.upper:
                self._swivels[control] = np.where(self.folded[top], 0, self._swivels[control])

    def _solve(self, shown: Array, feed_back: bool) -> None:
        rigid = _rigid(shown)
        corrections: dict[int, Array] = {}
        for control in self._order:
            link, own = self.links[control], rigid[:, self._columns[control]]
            wanted = self._wanted(control, link, own, rigid if feed_back else None)
            parent = self._parent(control, shown, own)
            if (carrier := self._carriers[control]) in corrections:
                parent = corrections[carrier] @ parent
            basis, axes = self._bases[control], _rigid(parent)
            if link.rotates:
                basis[:, :3, :3] = axes[:, :3, :3].swapaxes(1, 2) @ wanted[:, :3, :3]
            now = axes.copy()
            now[:, :3, :3] = axes[:, :3, :3] @ basis[:, :3, :3]
            if link.moves:
                undo = rotations.inverted(parent[:, :3, :3] @ self._location_axes(control))
                basis[:, :3, 3] = (undo @ (wanted - parent)[:, :3, 3:])[..., 0]
                now[:, :3, 3] = wanted[:, :3, 3]
            # IK has the last word on its chain, which moves only by the change in its keys.
            since = (
                self._meant.get(control, own)
                if control in self._in_ik and control not in self.forced
                else own
            )
            for top, frames in self.folded.items():
                if (ik := self._own_ik(top)) and control in ik.chain:
                    since = np.where(frames[:, None, None], own, since)
            corrections[control], self._meant[control] = now @ _undo(since), now

    def _wanted(self, control: int, link: ControlLink, own: Array, rigid: Array | None) -> Array:
        rest = (
            self.bones.matrices[control]
            if control == link.source_bone or control in self.forced
            else _rigid(self._neutral[control])
        )
        wanted: Array = self._changes[link.source_bone] @ rest
        wanted[:, :3, 3] += self._changes[link.source_bone][:, :3, :3] @ np.array(link.slack)
        if link.steers and rigid is not None and control != link.source_bone:
            target = self._changes[link.source_bone] @ self.bones.matrices[link.source_bone]
            wanted[:, :3, :3] = (target @ _undo(rigid[:, self._columns[link.source_bone]]) @ own)[
                :, :3, :3
            ]
        wanted[:, :3, 3] += self._reaches.get(control, 0) + self._trails.get(control, 0)
        if control == self.mapping.carrier and control not in self.forced:
            wanted[:, :3, 3] += self._shift
        if link.limb and link.limb.end is not None:
            hip, _, ankle = self._joints(link.limb, self._heads)
            turn = rotations.about(ankle - hip, self._swivels[control])
            if not link.rotates:
                # A pole keeps its side of the line from hip to ankle, however far the knee bends.
                a, c = (
                    self.bones.heads[self.character.bone_indices[j]]
                    for j in (link.limb.upper, link.limb.end)
                )
                line = self._changes[link.source_bone][:, :3, :3] @ (c - a)
                turn = rotations.multiply(turn, rotations.between(line, ankle - hip))
            swivel = rotations.to_matrix(turn)
            wanted[:, :3, 3] -= hip
            wanted[:, :3] = swivel @ wanted[:, :3]
            wanted[:, :3, 3] += hip
        return wanted

    def _parent(self, control: int, shown: Array, own: Array) -> Array:
        """Where the control would be with no keys of its own."""
        if self._shows_own_parent(control):
            basis = self._bases[control].copy()
            basis[:, :3, 3] = basis[:, :3, 3] @ self._location_axes(control).T
            return np.asarray(own @ _undo(basis))
        if (parent := self.bones.parents[control]) == NONE:
            return np.tile(self.bones.matrices[control], (len(own), 1, 1))
        return np.asarray(shown[:, self._columns[parent]] @ self._offset(control))

    def _offset(self, control: int) -> Array:
        matrices, parent = self.bones.matrices, self.bones.parents[control]
        return np.asarray(
            (np.eye(4) if parent == NONE else _undo(matrices[parent])) @ matrices[control]
        )

    def _location_axes(self, control: int) -> Array:
        """Without Local Location, a bone moves along its parent's axes."""
        local = self.rig_graph.posed[control].bone.use_local_location
        return np.eye(3) if local else self._offset(control)[:3, :3].T

    def channels(self) -> list[Channel]:
        found = {channel.path: channel for channel in self.mapping.probes.quiet}
        for control, basis in self._bases.items():
            posed, link = self.rig_graph.posed[control], self.links[control]
            turns = rotations.continuous(rotations.from_matrix(basis[:, :3, :3]))[:, [3, 0, 1, 2]]
            places = (
                basis[:, :3, 3]
                if abs(basis[:, :3, 3]).max() > 1e-5 * self.bones.size
                else np.zeros((1, 3))
            )
            own = keying.bone_channels(
                posed, places, turns if link.rotates else turns[:1], self.rig_graph.animated
            )
            found |= {channel.path: channel for channel in own}
            if (scale := self._scales.get(control)) is not None:
                path = posed.path_from_id("scale")
                found[path] = Channel(posed.name, path, np.outer(scale, (1, 1, 1)))
            elif control == link.source_bone and control in self._in_ik and posed.ik_stretch:
                path = posed.path_from_id("ik_stretch")
                found[path] = Channel(posed.name, path, np.zeros((1, 1)))
        return list((found | {channel.path: channel for channel in self._switched_off()}).values())

    def _switched_off(self) -> Iterator[Channel]:
        for top, frames in self.folded.items():
            if ik := self._own_ik(top):
                values = np.where(frames, 0, ik.constraint.influence)[:, None]
                yield Channel(
                    self.bones.names[top], ik.constraint.path_from_id("influence"), values
                )
        # A bone that has nothing but limits can obey them.
        for bone in filter(self.rig_graph.is_ruled, sorted(self.forced)):
            for constraint in self.rig_graph.constraints_on(bone):
                yield switched_off(self.rig_graph, bone, constraint)
