"""Find the meshes, and the vertices of skinned ones, that no bone moves."""

from collections.abc import Iterator
from typing import cast

import bpy
import numpy as np
from bpy.types import ArmatureModifier, Mesh, Object
from mathutils import Vector

from ...anatomy.skin import Skin
from ..armature import data_of
from ..lookup import unevaluated_world

# These may move or hide a vertex that has no weight.
_OTHER_MOVERS = {"ARMATURE", "MESH_DEFORM", "SURFACE_DEFORM", "MASK", "NODES", "SHRINKWRAP"}


def unbound_meshes(rig: Object) -> Iterator[str]:
    """The meshes on show that nothing deforms, and that stand about the rig's joints."""
    heads = np.array([unevaluated_world(rig) @ bone.head_local for bone in data_of(rig).bones])
    for obj in bpy.data.objects:
        if (
            obj.type == "MESH"
            and obj.users_scene
            and not obj.hide_render
            and not obj.find_armature()
        ):
            corners = np.array([unevaluated_world(obj) @ Vector(c) for c in obj.bound_box])
            low, high = corners.min(axis=0), corners.max(axis=0)
            inside = ((heads >= low) & (heads <= high)).all(axis=1).mean()
            if inside > 0.7 and (high - low).max() < 2 * np.ptp(heads, axis=0).max():
                yield obj.name


def torn_meshes(rig: Object, skin: Skin) -> Iterator[str]:
    """The meshes with a face that stays behind when the bones travel."""
    for name, rows in skin.bare.items():
        obj = bpy.data.objects[name]
        movers = [m for m in obj.modifiers if m.show_viewport and m.type in _OTHER_MOVERS]
        if obj.hide_render or len(movers) != 1 or not isinstance(movers[0], ArmatureModifier):
            continue
        mesh = cast(Mesh, obj.data)
        corners = np.empty(len(mesh.loops), np.int32)
        mesh.loops.foreach_get("vertex_index", corners)
        bones = {bone.name: bone for bone in data_of(rig).bones if bone.use_deform}
        groups = {group.index for group in obj.vertex_groups if group.name in bones}
        envelopes = list(bones.values()) if movers[0].use_bone_envelopes else []
        into_rig = unevaluated_world(rig).inverted_safe() @ unevaluated_world(obj)
        for row in rows[np.isin(rows, corners)].tolist():
            vertex = mesh.vertices[row]
            place = into_rig @ vertex.co
            weighted = any(entry.weight and entry.group in groups for entry in vertex.groups)
            if not weighted and not any(bone.evaluate_envelope(place) for bone in envelopes):
                yield name
                break
