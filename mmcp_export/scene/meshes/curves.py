"""Read a curve's line."""

from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.types import Mesh, Object, Scene
from mathutils import Matrix

from ...findings import refusal
from ...geometry.rotations import Array
from ..evaluation import scratch

_BARE = {"bevel_depth": 0, "extrude": 0, "offset": 0, "bevel_object": None, "dimensions": "3D"}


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
        return world_vertices(mesh, evaluated.matrix_world)[[starts[0], *ends[:count]]]
    finally:
        evaluated.to_mesh_clear()


def world_vertices(mesh: Mesh, world: Matrix) -> Array:
    flat = np.empty(3 * len(mesh.vertices), np.float32)
    mesh.vertices.foreach_get("co", flat)
    matrix = np.array(world)
    points: Array = flat.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]
    return points
