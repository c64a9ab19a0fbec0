"""Measure the height of what a character's feet can stand on, along a route."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from bpy.types import Collection, Depsgraph, Object, Scene
from mathutils import Matrix
from mathutils.bvhtree import BVHTree

from ...geometry.rotations import Array, length
from ..evaluation import scratch
from .curves import world_vertices

_SOLID = {"MESH", "CURVE", "SURFACE", "FONT", "META"}
# Shares of the character's height: a step up, a climb, and how near its feet are to its hips.
_STEP, _CLIMB, _AT_THE_FEET = 0.2, 0.6, 0.4
_CELLS = 1024
_TRIANGLES_AT_ONCE = 200_000


def ground_below(
    ground: Collection, scene: Scene, frame: float, rows: Array, feet: Array, height: float
) -> Array:
    """The world points where the ground lies under `rows` of probes along a route.

    Each row looks down from a step above the row before, so that the route passes under a seat, a
    roof or a bridge. It climbs what is in its way, except where `feet`, the lowest points of the
    poses that are known, say that the character is beside it. No ground gives no point.
    """
    with (
        scratch.scratch_scene(scene) as alone,
        scratch.anchor(ground.all_objects, shapes=True) as hold,
    ):
        for obj in (hold, *ground.all_objects):
            alone.collection.objects.link(obj)
        near = _Nearness(rows.reshape(-1, 3))
        parts = list(_surfaces(ground, scratch.step(alone, frame), near))
    if not len(corners := np.concatenate([np.zeros((0, 3)), *parts])):
        return corners
    trees: Any = BVHTree
    tree = trees.FromPolygons(corners.tolist(), np.arange(len(corners)).reshape(-1, 3).tolist())
    sky, level, found = corners[:, 2].max() + height, feet[0, 2], []
    for row in rows:
        gaps = length((feet - row[0])[:, :2])
        known = gaps < _AT_THE_FEET * height
        level = max(level, feet[gaps.argmin(), 2]) if known.any() else level
        for index, (x, y, _) in enumerate(row):
            tops = [level + _STEP * height, level + _CLIMB * height, sky]
            # A face that looks up, seen from below, is the top of something that is in the way.
            above, normal, *_ = tree.ray_cast((x, y, tops[0]), (0, 0, 1))
            if above and normal.z > 0 and above.z < tops[1] and not known.any():
                del tops[0]
            hits = (tree.ray_cast((x, y, z), (0, 0, -1))[0] for z in tops)
            if (hit := next((hit for hit in hits if hit is not None), None)) is not None:
                found.append((x, y, hit[2]))
                level = hit[2] if index == 0 else level
    return np.array(found).reshape(-1, 3)


class _Nearness:
    """Tells in bulk which triangles may lie under a probe, from a grid of running counts."""

    def __init__(self, probes: Array) -> None:
        self._low = probes[:, :2].min(axis=0)
        self._cell = max(float(np.ptp(probes[:, :2], axis=0).max()), 1e-9) / (_CELLS - 1)
        counts = np.zeros((_CELLS + 1, _CELLS + 1), np.int32)
        np.add.at(counts, tuple(self._cells(probes[:, :2], 1).T), 1)
        self._counts = counts.cumsum(axis=0).cumsum(axis=1)

    def _cells(self, points: Array, shift: int) -> Array:
        cells = np.floor(np.nan_to_num(points - self._low) / self._cell) + shift
        return np.asarray(np.clip(cells, 0, _CELLS), int)

    def __call__(self, triangles: Array) -> Array:
        flat, counts = triangles[..., :2], self._counts
        (a, b), (c, d) = self._cells(flat.min(axis=1), -1).T, self._cells(flat.max(axis=1), 2).T
        return np.asarray(counts[c, d] - counts[a, d] - counts[c, b] + counts[a, b] > 0)


def _surfaces(ground: Collection, graph: Depsgraph, near: _Nearness) -> Iterator[Array]:
    """The corners of the triangles near the route, of each object and instance."""
    for obj in ground.all_objects:
        evaluated = obj.evaluated_get(graph)
        yield from _triangles(evaluated, evaluated.matrix_world, near)
    for instance in graph.object_instances:
        if instance.is_instance and instance.object:
            yield from _triangles(instance.object, instance.matrix_world, near)


def _triangles(evaluated: Object, world: Matrix, near: _Nearness) -> Iterator[Array]:
    if evaluated.type in _SOLID and (mesh := evaluated.to_mesh()):
        corners = np.empty((len(mesh.loop_triangles), 3), np.int32)
        mesh.loop_triangles.foreach_get("vertices", corners.reshape(-1))
        points = world_vertices(mesh, world)
        evaluated.to_mesh_clear()
        corners = corners[:, ::-1] if world.is_negative else corners
        for start in range(0, len(corners), _TRIANGLES_AT_ONCE):
            triangles = points[corners[start : start + _TRIANGLES_AT_ONCE]]
            yield triangles[near(triangles)].reshape(-1, 3)
