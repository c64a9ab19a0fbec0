"""Read the shapes that direct a shot: a curve's line, and the ground's height."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.types import Collection, Depsgraph, Mesh, Object, Scene
from mathutils import Matrix
from mathutils.bvhtree import BVHTree

from ..findings import refusal
from ..geometry.rotations import Array
from . import scratch

_SOLID = {"MESH", "CURVE", "SURFACE", "FONT", "META"}
_BARE = {"bevel_depth": 0, "extrude": 0, "offset": 0, "bevel_object": None, "dimensions": "3D"}
_DOWN = (0.0, 0.0, -1.0)


def curve_line(curve: Object, scene: Scene, frame: float) -> Array:
    """The first spline of a curve object as a fine polyline in world space, without its bevel."""
    source: Any = curve.data
    if curve.type != "CURVE" or not source.splines:
        raise refusal("bad-path", f'"{curve.name}" is not a curve with a spline.', "Pick a curve.")
    with ExitStack() as stack:
        data = source.copy()
        stack.callback(bpy.data.curves.remove, data)
        copy = curve.copy()
        stack.callback(bpy.data.objects.remove, copy)
        copy.data, copy.hide_viewport = data, False
        for name, value in _BARE.items():
            setattr(data, name, value)
        data.resolution_u = 512
        for modifier in [m for m in copy.modifiers if m.type != "HOOK"]:
            copy.modifiers.remove(modifier)
        alone = stack.enter_context(scratch.scratch_scene(scene))
        alone.collection.objects.link(copy)
        line = bare_line(copy.evaluated_get(scratch.step(alone, frame)))
    if line is None:
        raise refusal("bad-path", f'The curve "{curve.name}" has no length.', "Give it two points.")
    return line


def bare_line(evaluated: Object) -> Array | None:
    """The first spline of an evaluated curve in world space, if the curve is a bare line."""
    mesh = evaluated.to_mesh()
    try:
        if not mesh or mesh.polygons or not mesh.edges:
            return None
        edges = np.empty(2 * len(mesh.edges), np.int32)
        mesh.edges.foreach_get("vertices", edges)
        starts, ends = edges[::2], edges[1::2]
        breaks = np.flatnonzero(starts[1:] != ends[:-1])
        count = breaks[0] + 1 if len(breaks) else len(starts)
        return _vertices(mesh, evaluated.matrix_world)[[starts[0], *ends[:count]]]
    finally:
        evaluated.to_mesh_clear()


def ground_below(
    ground: Collection, scene: Scene, frame: float, rows: Array, headroom: float
) -> Array:
    """The world points where the ground lies under `rows` of probes along a route.

    Each row looks down from `headroom` above the ground of the row before, so that the route
    passes under a roof or a bridge. A probe that meets no ground gives no point.
    """
    with (
        scratch.scratch_scene(scene) as alone,
        scratch.anchor(ground.all_objects, shapes=True) as hold,
    ):
        for obj in (hold, *ground.all_objects):
            alone.collection.objects.link(obj)
        parts = list(_surfaces(ground, scratch.step(alone, frame)))
    if not parts:
        return np.zeros((0, 3))
    corners = np.concatenate(parts)
    trees: Any = BVHTree
    tree = trees.FromPolygons(corners.tolist(), np.arange(len(corners)).reshape(-1, 3).tolist())
    sky, level, found = corners[:, 2].max() + headroom, rows[0, 0, 2], []
    for row in rows:
        for index, (x, y, _) in enumerate(row):
            hits = (tree.ray_cast((x, y, z), _DOWN)[0] for z in (level + headroom, sky))
            if (hit := next((hit for hit in hits if hit is not None), None)) is not None:
                found.append((x, y, hit[2]))
                level = hit[2] if index == 0 else level
    return np.array(found).reshape(-1, 3)


def _surfaces(ground: Collection, graph: Depsgraph) -> Iterator[Array]:
    """The corners of the triangles of each object and instance."""
    for obj in ground.all_objects:
        evaluated = obj.evaluated_get(graph)
        yield from _triangles(evaluated, evaluated.matrix_world)
    for instance in graph.object_instances:
        if instance.is_instance and instance.object:
            yield from _triangles(instance.object, instance.matrix_world)


def _triangles(evaluated: Object, world: Matrix) -> Iterator[Array]:
    if evaluated.type in _SOLID and (mesh := evaluated.to_mesh()):
        corners = np.empty(3 * len(mesh.loop_triangles), np.int32)
        mesh.loop_triangles.foreach_get("vertices", corners)
        points = _vertices(mesh, world)[corners]
        evaluated.to_mesh_clear()
        if len(points):
            yield points


def _vertices(mesh: Mesh, world: Matrix) -> Array:
    flat = np.empty(3 * len(mesh.vertices), np.float32)
    mesh.vertices.foreach_get("co", flat)
    matrix = np.array(world)
    points: Array = flat.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]
    return points
