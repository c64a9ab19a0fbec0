"""A skeleton at rest and in motion, in MMCP space."""

from dataclasses import dataclass

import numpy as np

from . import rotations
from .rotations import Array
from .tree import NONE


@dataclass(frozen=True)
class Figure:
    """One tree of joints at rest. The root is first, and parents come before children."""

    names: tuple[str, ...]
    parents: tuple[int, ...]
    positions: Array

    @property
    def offsets(self) -> Array:
        """Each joint less its parent, along world axes. The root's is its position."""
        offsets: Array = self.positions - self.positions[list(self.parents)]
        offsets[0] = self.positions[0]
        return offsets

    @property
    def size(self) -> float:
        return float(np.ptp(self.positions, axis=0).max())


@dataclass(frozen=True)
class Motion:
    """Poses of a figure: one row a frame."""

    rotations: Array
    """Each joint's turn since rest, in world axes: (frames, joints, 4)."""
    root: Array
    """The root's position: (frames, 3)."""
    slides: Array | None = None
    """How far each joint has left its place on its parent, along the parent's axes at rest."""

    def at(self, rows: Array | list[int]) -> "Motion":
        slides = None if self.slides is None else self.slides[rows]
        return Motion(self.rotations[rows], self.root[rows], slides)


def turned(turns: Array, joints: list[int], change: Array) -> Array:
    """A copy in which these joints have turned further, by one `change` for each frame."""
    result = turns.copy()
    result[:, joints] = rotations.multiply(change[:, None], turns[:, joints])
    return result


def local_rotations(figure: Figure, turns: Array) -> Array:
    """What the wire carries: each joint's turn relative to its parent's, without flips."""
    local = rotations.multiply(rotations.inverse(turns[:, list(figure.parents)]), turns)
    local[:, 0] = turns[:, 0]
    return rotations.continuous(local)


def world_rotations(figure: Figure, local: Array) -> Array:
    """The inverse of `local_rotations`."""
    turns = rotations.unit(local)
    for joints, parents in _generations(figure):
        turns[:, joints] = rotations.multiply(turns[:, parents], turns[:, joints])
    return turns


def joint_positions(figure: Figure, motion: Motion) -> Array:
    """Forward kinematics: where every joint is on every frame."""
    offsets = figure.offsets if motion.slides is None else figure.offsets + motion.slides
    positions = rotations.rotate(motion.rotations[:, list(figure.parents)], offsets)
    positions[:, 0] = motion.root
    for joints, parents in _generations(figure):
        positions[:, joints] += positions[:, parents]
    return positions


def _generations(figure: Figure) -> list[tuple[list[int], list[int]]]:
    """The joints below the root with their parents, grouped by depth."""
    depths = {NONE: -1}
    groups: dict[int, tuple[list[int], list[int]]] = {}
    for joint, parent in enumerate(figure.parents):
        depths[joint] = depths[parent] + 1
        joints, parents = groups.setdefault(depths[joint], ([], []))
        joints.append(joint)
        parents.append(parent)
    return [groups[depth] for depth in sorted(groups)[1:]]
