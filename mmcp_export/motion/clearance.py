"""Keep the forearms and hands out of the trunk, the thighs and the head."""

import math
from dataclasses import replace

import numpy as np

from ..anatomy.shape import Patch
from ..anatomy.surfaces import FACES, Volume, forearm_of
from ..geometry import rotations
from ..geometry.kinematics import Motion, joint_positions, turned
from ..geometry.rotations import Array, length, unit
from .curves import envelope, runs, smoothed
from .two_bone_ik import Limb

# In seconds: how soon before a contact the arm starts to make way.
_EASE = 0.2
_MOST_SWING, _MOST_STEP, _SETTLED = math.radians(70), math.radians(35), math.radians(0.7)
# In radians a second.
_FASTEST = math.radians(600)
# The share of an arm's points that may stay inside. One thumb must not throw the whole arm out.
_TOLERATED = 0.03
_ROUNDS = 4


class Clearance:
    """One arm's points against a body's volumes."""

    def __init__(self, arm: Limb, skin: Patch, volumes: list[Volume]) -> None:
        self.arm, self.skin, self.volumes = arm, skin, volumes
        self._joints = [volume.joint for volume in volumes]
        self._reaches = np.array([volume.reaches for volume in volumes], np.float32)
        rest = arm.body.figure.positions[None]
        turns = np.tile(rotations.IDENTITY, (1, rest.shape[1], 1))
        self._ignored = np.zeros((len(volumes), len(skin)), bool)
        if volumes and len(skin):
            # What is inside at rest is in a hollow of the skin, or was modelled so.
            _, which, points, _ = self._inside(turns, rest, skin.posed(turns, rest), 0)
            self._ignored[which, points] = True

    def _inside(
        self, turns: Array, positions: Array, points: Array, margin: float
    ) -> tuple[Array, ...]:
        """The frame, volume and number of each point in a volume, and its depth below each face."""
        found = []
        centres = points.mean(axis=1)
        radii = length(points - centres[:, None]).max(axis=1)
        for number, (joint, reaches) in enumerate(zip(self._joints, self._reaches, strict=True)):
            normals = (rotations.to_matrix(turns[:, joint]) @ FACES.T).astype(np.float32)
            beyond = np.einsum("fi,fid->fd", centres - positions[:, joint], normals) - reaches
            near = np.flatnonzero(beyond.max(axis=1) < radii)
            local = (points[near] - positions[near, joint, None]).astype(np.float32)
            depths = reaches[:, None] - normals[near].swapaxes(1, 2) @ local.swapaxes(1, 2)
            rows, columns = np.nonzero((depths.min(axis=1) > margin) & ~self._ignored[number])
            found.append(
                (near[rows], np.full(len(rows), number), columns, depths[rows, :, columns])
            )
        return tuple(np.concatenate(parts) for parts in zip(*found, strict=True))

    def share_inside(self, turns: Array, positions: Array, margin: float) -> Array:
        """On each frame, the share of the points that are deeper than `margin` in some volume."""
        inside = np.zeros((len(turns), len(self.skin)), bool)
        if not (self.volumes and len(self.skin)):
            return np.zeros(len(turns))
        frames, _, points, _ = self._inside(
            turns, positions, self.skin.posed(turns, positions), margin
        )
        inside[frames, points] = True
        return np.asarray(inside.mean(axis=1))

    def cleared(self, motion: Motion, fps: float) -> Motion:
        """The whole arm swings about the shoulder, so the elbow keeps the model's bend."""
        if not (self.volumes and len(self.skin)):
            return motion
        positions = joint_positions(self.arm.body.figure, motion)
        shoulder = positions[:, self.arm.upper, None]
        levers = self.skin.posed(motion.rotations, positions) - shoulder
        inside = self._inside(motion.rotations, positions, shoulder + levers, 0)
        if not len(inside[0]):
            return motion
        axes = self._best_axes(motion, positions, levers, inside, fps)
        needed = self._exits(motion.rotations, axes, levers, inside)
        for _ in range(_ROUNDS - 1):
            angles = envelope(needed, _EASE * fps)
            swung = levers @ rotations.to_matrix(rotations.about(axes, angles)).swapaxes(1, 2)
            inside = self._inside(motion.rotations, positions, shoulder + swung, 0)
            more = self._exits(motion.rotations, axes, swung, inside)
            if more.max() < _SETTLED:
                break
            needed = np.minimum(np.where(more > 0, angles + more, needed), _MOST_SWING)
        swings = axes * envelope(needed, _EASE * fps)[:, None]
        # Where the way out changes sides, the arm passes through rather than flipping across.
        jumps = length(np.diff(swings, axis=0, prepend=swings[:1])) * fps > _FASTEST
        shares = envelope(jumps.astype(float), _EASE * fps)[:, None]
        swings += shares * (smoothed(swings, _EASE * fps / 2) - swings)
        return swung_by(self.arm, motion, rotations.from_vector(swings))

    def _exits(self, turns: Array, axes: Array, levers: Array, inside: tuple[Array, ...]) -> Array:
        """On each frame, the angle about its axis that takes nearly all points out."""
        frames, volumes, points, depths = inside
        moves = np.cross(axes[frames], levers[frames, points])
        undo = rotations.inverse(turns[frames, np.array(self._joints)[volumes]])
        speeds = np.einsum(
            "pi,di->pd", rotations.rotate(undo, moves).astype(np.float32), FACES.astype(np.float32)
        )
        exits = (depths / np.maximum(speeds, 1e-9)).min(axis=1, initial=_MOST_STEP)
        angles: Array = np.zeros(levers.shape[:2])
        np.maximum.at(angles, (frames, points), exits)
        return np.asarray(np.sort(angles, axis=1)[:, -1 - int(_TOLERATED * angles.shape[1])])

    def _best_axes(
        self, motion: Motion, positions: Array, levers: Array, inside: tuple[Array, ...], fps: float
    ) -> Array:
        """For each contact, whichever way out is shortest: sideways, off the spine, or down."""
        body, centre = self.arm.body, levers.mean(axis=1)
        hips, chest = (positions[:, body.roles.get(role, 0)] for role in ("hips", "chest"))
        spine = rotations.rotate(motion.rotations[:, body.roles["hips"]], body.up)
        from_spine = positions[:, self.arm.upper] + centre - (hips + chest) / 2
        away = from_spine - spine * np.sum(from_spine * spine, axis=1, keepdims=True)
        ways = [outward_of(self.arm, motion), unit(away), -spine]
        axes = np.array([unit(np.cross(centre, way)) for way in ways])
        needs = np.array([self._exits(motion.rotations, each, levers, inside) for each in axes])
        spans = runs(envelope(needs.min(axis=0), _EASE * fps) > 0)
        chosen = np.zeros(len(centre))
        for span in spans:
            chosen[span] = (needs[:, span] ** 2).sum(axis=1).argmin()
        return unit(smoothed(axes[chosen.astype(int), np.arange(len(centre))], _EASE * fps / 4))


def out_of_the_body(arm: Limb, volumes: list[Volume], motion: Motion, fps: float) -> Motion:
    """The head has its own way out: the swing that clears the hips lifts a hand into a big one."""
    forearm, top = forearm_of(arm.body, arm.side), arm.body.roles.get("head")
    trunk = Clearance(arm, forearm, [volume for volume in volumes if volume.joint != top])
    head = Clearance(arm, forearm, [volume for volume in volumes if volume.joint == top])
    motion = trunk.cleared(motion, fps)
    lowered = head.cleared(motion, fps)
    if lowered is motion:
        return motion
    # Where there is no room between the head and the chest, the arm stays as it was.
    whole, figure = Clearance(arm, forearm, volumes), arm.body.figure
    before, after = (
        whole.share_inside(each.rotations, joint_positions(figure, each), 0)
        for each in (motion, lowered)
    )
    turns = motion.rotations.copy()
    for span in runs((lowered.rotations != turns).any(axis=(1, 2))):
        if after[span].sum() < before[span].sum():
            turns[span] = lowered.rotations[span]
    return replace(motion, rotations=turns)


def outward_of(arm: Limb, motion: Motion) -> Array:
    """Across the chest, toward the arm's own side."""
    body = arm.body
    left = rotations.rotate(body.orientation, np.array([1.0 if arm.side == "left" else -1.0, 0, 0]))
    return rotations.rotate(motion.rotations[:, body.roles.get("chest", body.roles["hips"])], left)


def swung_by(arm: Limb, motion: Motion, change: Array) -> Motion:
    joints = arm.body.tree.below(arm.upper)
    return replace(motion, rotations=turned(motion.rotations, joints, change))
