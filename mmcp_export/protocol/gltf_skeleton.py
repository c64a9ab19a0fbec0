"""The skeleton among a glTF's nodes, and its motion under some tracks."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from ..geometry import rotations
from ..geometry.axes import UP
from ..geometry.kinematics import Figure, Motion, world_rotations
from ..geometry.rotations import Array, length
from ..geometry.tree import NONE, Tree
from .gltf_channels import Track
from .work_limits import check_size

# In metres. Less is the noise of single precision.
_LEAST_SLIDE = 1e-4
_SAME_SCALE = 1e-3


class NodeSkeleton:
    """The joints of the skin or, with none, the `moved` nodes and all that hang from them.

    What lies above the root carries it. Each node keeps the size that it has at rest.
    """

    def __init__(self, document: Any, moved: Iterable[int]) -> None:
        self._nodes = nodes = document["nodes"]
        check_size("The motion", len(nodes))
        tree, moved = _tree_of(nodes), set(moved)
        joints = {joint for skin in document.get("skins", []) for joint in skin["joints"]}
        if not moved & joints:
            joints = _with_descendants(tree, moved)
        if not joints <= set(tree.order):
            raise ValueError("a joint is not among its nodes")
        members = _spanning(tree, joints)
        self.order = [node for node in tree.order if node in members]
        self._above = list(tree.above(self.order[0]))[::-1]
        self._columns = {node: column for column, node in enumerate([*self.order, *self._above])}
        rests = [_rest_of(nodes[node]) for node in self._columns]
        self._places, self._turns, self._scales = map(np.array, zip(*rests, strict=True))
        names = tuple(nodes[node].get("name", f"Node{node}") for node in self.order)
        if set(map(type, names)) != {str} or len(set(names)) < len(names):
            raise ValueError("its joints do not each have a name of their own")
        parents = (NONE, *(self._columns[tree.parents[node]] for node in self.order[1:]))
        self._set_rest(Figure(names, parents, np.zeros((len(names), 3))))

    def _set_rest(self, shape: Figure) -> None:
        count, parents = len(self.order), list(shape.parents)
        _, carried, size = self._carrier(self._places[None], self._turns[None])
        # A carrier that only turns the body about the vertical is part of the motion.
        is_upright = rotations.rotate(carried[0], UP)[1] > 1 - 1e-6
        local = self._turns[:count].copy()
        local[0] = local[0] if is_upright else rotations.multiply(carried[0], local[0])
        self._rest = world_rotations(shape, local[None])[0]
        self._sizes = np.full(count, size)
        for joint, parent in enumerate(parents[1:], 1):
            self._sizes[joint] = self._sizes[parent] * self._scales[parent].mean()
        spans = self._places[:count] * self._sizes[:, None]
        positions = rotations.rotate(self._rest[parents], spans)
        positions[0] = spans[0] if is_upright else rotations.rotate(carried[0], spans[0])
        for joint, parent in enumerate(parents[1:], 1):
            positions[joint] += positions[parent]
        self.figure = Figure(shape.names, shape.parents, positions)

    def _carrier(self, places: Array, turns: Array) -> tuple[Array, Array, float]:
        """The place, the turn and the size of the root's parent, on each frame."""
        point, size = np.zeros((len(places), 3)), 1.0
        turn = np.tile(rotations.IDENTITY, (len(places), 1))
        for column in range(len(self.order), len(self._columns)):
            point = point + rotations.rotate(turn, places[:, column] * size)
            turn = rotations.multiply(turn, turns[:, column])
            size *= float(self._scales[column].mean())
        return point, turn, size

    def motion(self, tracks: list[Track], times: Array) -> Motion:
        count, figure = len(self.order), self.figure
        places, turns = (np.tile(part, (len(times), 1, 1)) for part in (self._places, self._turns))
        for track in tracks:
            if track.node in self._columns and track.path != "scale":
                target = turns if track.path == "rotation" else places
                target[:, self._columns[track.node]] = track.at(times)
        point, carried, size = self._carrier(places, turns)
        turns[:, 0] = rotations.multiply(carried, turns[:, 0])
        world = world_rotations(figure, turns[:, :count])
        moves = (places - self._places)[:, :count] * self._sizes[:, None]
        moves[:, 0] = 0
        slides = None
        if abs(moves).max() > _LEAST_SLIDE:
            slides = rotations.rotate(self._rest[list(figure.parents)], moves)
        root = point + rotations.rotate(carried, places[:, 0] * size)
        return Motion(rotations.multiply(world, rotations.inverse(self._rest)), root, slides)

    def scaled_by(self, tracks: list[Track]) -> list[str]:
        """The nodes whose size changes, or is uneven."""
        nodes = list(self._columns)
        found = [nodes[c] for c in np.flatnonzero(np.ptp(self._scales, axis=1) > _SAME_SCALE)]
        for track in (t for t in tracks if t.path == "scale" and t.node in self._columns):
            changes = track.at(track.times) - self._scales[self._columns[track.node]]
            found += [track.node] if abs(changes).max() > _SAME_SCALE else []
        return [str(self._nodes[node].get("name", node)) for node in dict.fromkeys(found)]


def _tree_of(nodes: list[Any]) -> Tree:
    parents = [NONE] * len(nodes)
    for parent, node in enumerate(nodes):
        for child in node.get("children", []):
            if child < 0 or parents[child] != NONE:
                raise ValueError("a node has two parents")
            parents[child] = parent
    tree = Tree(parents)
    if len(tree.order) < len(nodes):
        raise ValueError("its nodes form a loop")
    return tree


def _with_descendants(tree: Tree, tops: set[int]) -> set[int]:
    found = set(tops)
    for node in tree.order:
        if tree.parents[node] in found:
            found.add(node)
    return found


def _spanning(tree: Tree, joints: set[int]) -> set[int]:
    """The joints, with the nodes that link them."""
    tops = [joint for joint in joints if tree.parents[joint] not in joints]
    if (root := reduce(tree.common_ancestor, tops)) == NONE:
        raise ValueError("its joints are not one tree")
    return joints | {root} | {node for top in tops for node in tree.path(root, top)}


def _rest_of(node: Any) -> tuple[Array, Array, Array]:
    """Its translation, its rotation and its scale."""
    if "matrix" in node:
        matrix = np.array(node["matrix"], float).reshape(4, 4).T
        scale = length(matrix[:3, :3].T)
        parts = matrix[:3, 3], rotations.from_matrix(matrix[:3, :3] / scale), scale
    else:
        parts = (
            np.array(node.get("translation", (0, 0, 0)), float).reshape(3),
            np.array(node.get("rotation", (0, 0, 0, 1)), float).reshape(4),
            np.array(node.get("scale", (1, 1, 1)), float).reshape(3),
        )
    if not (abs(np.concatenate(parts)) < 1e9).all() or length(parts[1]) < 1e-6:
        raise ValueError("a node has values that are not finite")
    return parts[0], rotations.unit(parts[1]), parts[2]
