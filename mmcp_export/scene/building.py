"""Add armatures, markers and ground to a scene."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, ArmatureEditBones, Collection, Object
from mathutils import Matrix, Vector
from mathutils.geometry import delaunay_2d_cdt

from ..geometry.rotations import Array, length
from ..geometry.tree import NONE, Tree
from . import current

_ADDED = ("objects", "armatures", "meshes", "actions", "collections")


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """Whatever the block adds to the file is removed again if it fails."""
    layer = current.layer()
    before, active, selected = _blocks(), layer.objects.active, list(layer.objects.selected)
    mode: Any = active.mode if active else "OBJECT"
    try:
        yield
    except BaseException:
        if added := _blocks() - before:
            _object_mode()
            bpy.data.batch_remove(list(added))
            layer.objects.active = active
            for obj in selected:
                obj.select_set(True)
            if mode != "OBJECT":
                bpy.ops.object.mode_set(mode=mode)
        raise


@contextmanager
def keeping_selection() -> Iterator[None]:
    layer = current.layer()
    active, selected = layer.objects.active, list(layer.objects.selected)
    mode: Any = active.mode if active else "OBJECT"
    try:
        yield
    finally:
        _object_mode()
        layer.update()
        for obj in layer.objects:
            obj.select_set(obj in selected)
        layer.objects.active = active
        if mode != "OBJECT":
            bpy.ops.object.mode_set(mode=mode)


def _blocks() -> set[ID]:
    return {block for kind in _ADDED for block in getattr(bpy.data, kind)}


def _object_mode() -> None:
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def _home() -> Collection:
    return current.scene().collection


def new_armature(
    name: str, bones: Sequence[str], parents: Sequence[int], heads: Array, axes: Array | None
) -> tuple[Object, list[str]]:
    """A selected armature with these world heads, and the names that Blender gave its bones.

    Without `axes`, a rotation matrix for each bone, the bones point at their children.
    """
    with editing_new_armature(name) as (rig, edit_bones):
        made = [edit_bones.new(bone) for bone in bones]
        for index, (bone, span) in enumerate(zip(made, _spans(parents, heads), strict=True)):
            bone.head, bone.tail = heads[index], heads[index] + span
            if axes is not None:
                bone.tail = heads[index] + axes[index, :, 1] * length(span)
                bone.align_roll(axes[index, :, 2])
            if parents[index] != NONE:
                bone.parent = made[parents[index]]
        return rig, [bone.name for bone in made]


@contextmanager
def editing_new_armature(name: str) -> Iterator[tuple[Object, ArmatureEditBones]]:
    """A new armature, alone selected, in Edit mode for the block."""
    _object_mode()
    data = bpy.data.armatures.new(name)
    rig = bpy.data.objects.new(name, data)
    rig.show_in_front = True
    _home().objects.link(rig)
    select_only(rig)
    with current.overridden(active_object=rig, object=rig):
        bpy.ops.object.mode_set(mode="EDIT")
        yield rig, data.edit_bones
        bpy.ops.object.mode_set(mode="OBJECT")


def _spans(parents: Sequence[int], heads: Array) -> list[Array]:
    """Head to tail: toward the child that carries most, or on from the parent."""
    tree, least = Tree(parents), max(0.02 * float(np.ptp(heads, axis=0).max()), 0.01)
    spans: list[Array] = []
    for bone, parent in enumerate(parents):
        children = [c for c in tree.children[bone] if length(heads[c] - heads[bone]) > least / 4]
        if children:
            middle = heads[children].mean(axis=0)
            main = max(children, key=lambda c: (tree.sizes[c], -length(heads[c] - middle)))
            central = min(children, key=lambda c: float(length(heads[c] - middle)))
            spans.append(heads[central if len(children) > 2 else main] - heads[bone])
        elif parent == NONE:
            spans.append(np.array([0.0, 0.0, 10 * least]))
        else:
            spans.append(spans[parent] * max(0.5, least / length(spans[parent])))
    return spans


def new_marker(name: str, shape: Any, size: float) -> Object:
    marker = bpy.data.objects.new(name, None)
    marker.empty_display_type, marker.empty_display_size = shape, size
    _home().objects.link(marker)
    return marker


def new_curve(name: str, start: Array, way: Array) -> Object:
    """A straight Bezier curve of three points, to be bent."""
    data = bpy.data.curves.new(name, "CURVE")
    data.dimensions = "3D"
    points = data.splines.new("BEZIER").bezier_points
    points.add(2)
    for share, point in zip((0, 0.5, 1), points, strict=True):
        point.co = (way * share).tolist()
        point.handle_left_type = point.handle_right_type = "AUTO"
    curve = bpy.data.objects.new(name, data)
    curve.location = start.tolist()
    _home().objects.link(curve)
    return curve


def select_only(obj: Object) -> None:
    layer = current.layer()
    layer.update()
    for other in list(layer.objects.selected):
        other.select_set(False)
    obj.select_set(True)
    layer.objects.active = obj


def new_ground(name: str, points: Array, margin: float) -> Collection:
    """A collection with one surface through these world points, and a `margin` around them."""
    centre = points.mean(axis=0)
    reach = np.ptp(points, axis=0) / 2 + margin
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    corners = np.array([middle + reach * (x, y, 0) for x in (-1, 1) for y in (-1, 1)])
    corners[:, 2] = [points[length((points - c)[:, :2]).argmin(), 2] for c in corners]
    points = np.concatenate([points, corners]) - centre
    flat, _, faces, origins, _, _ = delaunay_2d_cdt(
        [Vector(p[:2]) for p in points], [], [], 0, 1e-6
    )
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(
        [(v.x, v.y, points[o[0], 2]) for v, o in zip(flat, origins, strict=True)], [], faces
    )
    surface = bpy.data.objects.new(name, mesh)
    surface.matrix_world = Matrix.Translation(centre)
    ground = bpy.data.collections.new(name)
    ground.objects.link(surface)
    _home().children.link(ground)
    return ground
