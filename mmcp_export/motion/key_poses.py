"""Bring a motion exactly through some poses. What it misses them by is faded in and out."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..geometry import rotations
from ..geometry.kinematics import Figure, Motion, joint_positions, local_rotations, world_rotations
from ..geometry.rotations import Array, length
from .curves import bridged, runs
from .placing import Placement

# In seconds.
_SHORTEST_FADE, _LONGEST_FADE, SPEED_FADE = 0.25, 1.5, 0.45
# How hard a correction may accelerate a joint, in body sizes a second squared.
_GENTLE = 2.5


@dataclass(frozen=True)
class KeyPoses:
    """Poses on neighbouring rows also give the speed there."""

    rows: list[int]
    motion: Motion

    def only(self, indices: list[int]) -> "KeyPoses | None":
        rows = [self.rows[index] for index in indices]
        return KeyPoses(rows, self.motion.at(indices)) if indices else None

    def within(self, span: range, origin: int) -> "KeyPoses | None":
        """On the rows of `span` alone, which are then counted from `origin`."""
        moved = KeyPoses([row - origin for row in self.rows], self.motion)
        return moved.only([index for index, row in enumerate(self.rows) if row in span])

    def placed(self, placement: Placement) -> "KeyPoses":
        return KeyPoses(self.rows, placement.motion(self.motion))


def merged(*groups: KeyPoses | None) -> KeyPoses | None:
    """Of two poses on one row, the later group's counts."""
    poses = {
        row: (group.motion.rotations[index], group.motion.root[index])
        for group in groups
        if group
        for index, row in enumerate(group.rows)
    }
    if not poses:
        return None
    turns, roots = zip(*(poses[row] for row in sorted(poses)), strict=True)
    return KeyPoses(sorted(poses), Motion(np.array(turns), np.array(roots)))


def misses(figure: Figure, motion: Motion, keys: KeyPoses) -> Array:
    """For each key and joint, the way from the motion to the pose."""
    reached = joint_positions(figure, motion.at(keys.rows))
    return np.asarray(joint_positions(figure, keys.motion) - reached)


def fade_for(figure: Figure, motion: Motion, keys: KeyPoses, fps: float) -> float:
    """The frames that a correction takes: the more, the larger it is."""
    worst = length(misses(figure, motion, keys)).max()
    seconds = math.sqrt(6 * worst / (_GENTLE * max(figure.size, 1e-6)))
    return min(max(seconds, _SHORTEST_FADE), _LONGEST_FADE) * fps


def through(
    figure: Figure, motion: Motion, keys: KeyPoses, fps: float, free: Collection[int]
) -> Motion:
    """The `free` joints keep their turn on their parents."""
    count, width = len(motion.root), fade_for(figure, motion, keys, fps)
    local = local_rotations(figure, motion.rotations)
    wanted = local_rotations(figure, keys.motion.rotations)
    gaps = np.zeros((count, len(figure.names) + 1, 3))
    changes = rotations.multiply(wanted, rotations.inverse(local[keys.rows]))
    gaps[keys.rows, :-1] = rotations.to_vector(changes)
    gaps[keys.rows, -1] = keys.motion.root - motion.root[keys.rows]
    gaps[:, list(free)] = 0
    known = np.isin(np.arange(count), keys.rows)
    held = bridged(gaps.reshape(count, -1), known, width, run_on=0).reshape(gaps.shape)
    gaps = held + _run_on(gaps, known, SPEED_FADE * fps)
    local = rotations.multiply(rotations.from_vector(gaps[:, :-1]), local)
    return Motion(world_rotations(figure, local), motion.root + gaps[:, -1], motion.slides)


def _run_on(values: Array, known: Array, width: float) -> Array:
    """What carries the speed of `values` on past each known stretch, and then takes it back."""
    total, rows = np.zeros_like(values), np.arange(len(values))
    for span in (span for span in runs(known) if len(span) > 1):
        for edge, way in ((span[0], -1), (span[-1], 1)):
            distances = np.maximum((rows - edge) * way, 0)
            room = min(width, distances[known & (distances > 0)].min(initial=len(rows)))
            shape = distances * np.maximum(1 - distances / room, 0) ** 2
            total += np.multiply.outer(shape, values[edge] - values[edge - way])
    return total
