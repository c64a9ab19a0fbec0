"""Read the meshes that a rig moves: at rest, without their modifiers, and sampled if large."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import cast

import bpy
import numpy as np
from bpy.types import ArmatureModifier, Mesh, MirrorModifier, Object
from mathutils import Matrix

from ...anatomy.skin import Skin
from ...geometry.rotations import Array
from ...geometry.tree import NONE
from ..lookup import unevaluated_world

# Blender hands out weights one vertex at a time, so about this many are read.
_MOST_VERTICES = 5000
_LEAST_OF_A_MESH = 48
# With a smaller share of its vertices read, a mesh is too fine for its edges to matter.
_COARSE = 0.25
_LEAST_WEIGHT = 0.01


@dataclass(frozen=True)
class _SkinMesh:
    obj: Object
    carrier: int
    """The bone from which the object hangs, or `NONE`."""
    groups: dict[int, int]
    """The bone that moves each vertex group."""

    @property
    def mesh(self) -> Mesh:
        return cast(Mesh, self.obj.data)


def read_skin(rig: Object, index: Mapping[str, int], deforming: Mapping[str, int]) -> Skin | None:
    """None if the rig moves no mesh. `index` numbers the bones by name."""
    parts = list(_meshes(rig, index, deforming))
    total = sum(len(part.mesh.vertices) for part in parts)
    points: list[Array] = []
    weights, pairs, blends, shown = np.zeros(len(index)), [], [], []
    borders, bare = [np.zeros((0, 2), int)], {}
    for part in parts:
        places = _places(part)
        count = max(len(places) * _MOST_VERTICES // total, _LEAST_OF_A_MESH)
        rows = _sample(places, count)
        totals, bones, shares = _weights(part, rows, len(index))
        totals *= len(places) / len(rows)
        if (bones[:, 0] == NONE).any():
            bare[part.obj.name] = rows[bones[:, 0] == NONE]
        for sign, twins in _sides(part, index):
            np.add.at(weights, twins, totals)
            placed = _in_armature(places[rows] * sign, part, rig)
            usable = (bones[:, 0] != NONE) & np.isfinite(placed).all(axis=1)
            if len(rows) > _COARSE * len(places):
                borders.append(sum(map(len, points)) + _borders(part, rows[usable], bones[usable]))
            points.append(placed[usable])
            pairs.append(twins[bones[usable]])
            blends.append(shares[usable])
            shown.append(np.full(usable.sum(), _is_shown(part.obj)))
    if not weights.any() or not sum(map(len, points)):
        return None
    owners, seconds = np.concatenate(pairs).T
    more = map(np.concatenate, (blends, shown, borders))
    return Skin(weights / weights.sum(), np.concatenate(points), owners, bare, seconds, *more)


def _is_shown(obj: Object) -> bool:
    return obj.visible_get() and obj.display_type not in ("WIRE", "BOUNDS")


def _borders(part: _SkinMesh, rows: Array, bones: Array) -> Array:
    """The edges among these vertices whose ends have two owners, as places in `rows`."""
    edges = np.empty((len(part.mesh.edges), 2), np.int32)
    part.mesh.edges.foreach_get("vertices", edges.reshape(-1))
    places = np.full(len(part.mesh.vertices), NONE)
    places[rows] = np.arange(len(rows))
    edges = places[edges]
    edges = edges[(edges != NONE).all(axis=1)]
    return np.asarray(edges[bones[edges[:, 0], 0] != bones[edges[:, 1], 0]])


def _meshes(
    rig: Object, index: Mapping[str, int], deforming: Mapping[str, int]
) -> Iterator[_SkinMesh]:
    bones = rig.pose.bones if rig.pose else ()
    widgets = {bone.custom_shape for bone in bones}
    for obj in bpy.data.objects:
        if obj.type != "MESH" or obj in widgets or not obj.users_collection:
            continue
        holder = _child_of(obj, rig)
        carrier = index.get(holder.parent_bone, NONE) if holder and _on_bone(holder) else NONE
        bound = any(isinstance(m, ArmatureModifier) and m.object == rig for m in obj.modifiers)
        groups = {}
        if bound or (obj.parent == rig and obj.parent_type == "ARMATURE"):
            groups = {g.index: deforming[g.name] for g in obj.vertex_groups if g.name in deforming}
        if (groups or carrier != NONE) and len(cast(Mesh, obj.data).vertices):
            yield _SkinMesh(obj, carrier, groups)


def _child_of(obj: Object | None, rig: Object) -> Object | None:
    """`obj`, or its ancestor whose parent is the rig."""
    while obj and obj.parent != rig:
        obj = obj.parent
    return obj


def _on_bone(obj: Object) -> bool:
    return obj.parent_type == "BONE"


def _places(part: _SkinMesh) -> Array:
    flat = np.empty(3 * len(part.mesh.vertices), np.float32)
    if position := part.mesh.attributes.get("position"):
        cast(bpy.types.FloatVectorAttribute, position).data.foreach_get("vector", flat)
    else:
        part.mesh.vertices.foreach_get("co", flat)
    return flat.reshape(-1, 3)


def _sample(places: Array, count: int) -> Array:
    """Rows spread over the mesh, with the outermost ones, which are its sole and its crown."""
    if count >= len(places):
        return np.arange(len(places))
    # Steps of the golden ratio fall in with no pattern in the order of the vertices.
    spread = (np.arange(count) * 0.6180339887498949 % 1 * len(places)).astype(int)
    return np.unique([*spread, *places.argmin(axis=0), *places.argmax(axis=0)])


def _weights(part: _SkinMesh, rows: Array, bones: int) -> tuple[Array, Array, Array]:
    """Each bone's weight over these vertices, their two main bones, and the second's share."""
    totals, owners = np.zeros(bones), np.full(len(rows), part.carrier)
    vertices, groups = part.mesh.vertices, part.groups
    entries = [
        (number, entry.group, entry.weight)
        for number, row in enumerate(rows.tolist() if groups else ())
        for entry in vertices[row].groups
    ]
    numbers, members, weights = np.array(entries).reshape(-1, 3).T
    moved = np.array([groups.get(group, NONE) for group in members.astype(int).tolist()], int)
    order = np.argsort(weights, kind="stable")
    order = order[(moved[order] != NONE) & (weights[order] >= _LEAST_WEIGHT)]
    numbers, moved, weights = numbers[order].astype(int), moved[order], weights[order]
    sums = np.bincount(numbers, weights, len(rows))
    np.add.at(totals, moved, weights / sums[numbers])
    owners[numbers] = moved
    if part.carrier != NONE:
        totals[part.carrier] += np.count_nonzero(sums == 0)
    seconds, main, lesser = owners.copy(), np.zeros(len(rows)), np.zeros(len(rows))
    others = moved != owners[numbers]
    main[numbers] = weights
    seconds[numbers[others]], lesser[numbers[others]] = moved[others], weights[others]
    return totals, np.column_stack([owners, seconds]), lesser / np.maximum(main + lesser, 1e-9)


def _sides(part: _SkinMesh, index: Mapping[str, int]) -> Iterator[tuple[Array, Array]]:
    """The mesh and the half that a Mirror modifier adds: signs for its axes, and its bones."""
    same = np.arange(len(index))
    yield np.ones(3), same
    mirrors = (m for m in part.obj.modifiers if isinstance(m, MirrorModifier) and m.show_viewport)
    if mirror := next(mirrors, None):
        twins = same.copy()
        for name, bone in index.items() if part.groups and mirror.use_mirror_vertex_groups else ():
            twins[bone] = index.get(str(bpy.utils.flip_name(name)), bone)
        yield np.where(list(mirror.use_axis), -1.0, 1.0), twins


def _in_armature(places: Array, part: _SkinMesh, rig: Object) -> Array:
    matrix = np.array(_rest_matrix(part.obj, rig))
    placed: Array = places @ matrix[:3, :3].T + matrix[:3, 3]
    return placed


def _rest_matrix(obj: Object, rig: Object) -> Matrix:
    """From an object's space to the rig's, with no bone posed. Hidden objects are not evaluated."""
    if not _child_of(obj, rig):
        return unevaluated_world(rig).inverted_safe() @ unevaluated_world(obj)
    assert obj.parent
    own = obj.matrix_parent_inverse @ obj.matrix_basis
    if obj.parent != rig:
        return _rest_matrix(obj.parent, rig) @ own
    bone = cast(bpy.types.Armature, rig.data).bones.get(obj.parent_bone) if _on_bone(obj) else None
    if bone is None or bone.use_relative_parent:
        return own
    return bone.matrix_local @ Matrix.Translation((0, bone.length, 0)) @ own
