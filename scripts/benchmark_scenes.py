"""The scenes that the benchmark measures."""

import importlib
import math
from typing import Any

import bpy
import numpy as np
from example import add_mannequin, add_object, add_rig, human_layout

import bmesh  # isort: skip  # The bpy package must come first.

from mmcp_export.formats import opening
from mmcp_export.geometry import rotations
from mmcp_export.scene.animation import keying


def animated_rig(bones: int, frames: int) -> Any:
    """A human with finger chains up to `bones`, keyed on every bone and every frame."""
    opening.empty_scene()
    scene: Any = bpy.context.scene
    scene.render.fps, scene.frame_end = 30, frames
    layout = human_layout()
    for number in range(bones - len(layout)):
        chain, joint = divmod(number, 4)
        side, sign = (".L", 1) if chain % 2 else (".R", -1)
        x, y = sign * (0.66 + 0.02 * joint), 0.05 * math.sin(chain // 2)
        parent = f"Finger{number - 1}" if joint else f"Hand{side}"
        layout[f"Finger{number}"] = parent, (x, y, 1.0), (x + sign * 0.02, y, 1.0)
    rig = add_rig(layout)
    times, chance = np.arange(1, frames + 1), np.random.default_rng(0)
    channels = [
        keying.Channel("Hips", 'pose.bones["Hips"].location', np.outer(times, (0, 0, 0.01)))
    ]
    for bone in rig.pose.bones:
        angles = 0.4 * np.sin(times * chance.uniform(0.05, 0.2))
        turns = rotations.about(np.tile(chance.normal(size=3), (frames, 1)), angles)
        channels.append(
            keying.Channel(
                bone.name, bone.path_from_id("rotation_quaternion"), turns[:, [3, 0, 1, 2]]
            )
        )
    keying.assign(rig, keying.new_action("Dance", rig, times, channels))
    return rig


def pinned_character(frames: int) -> Any:
    opening.empty_scene()
    scene: Any = bpy.context.scene
    scene.render.fps, scene.frame_end = 30, frames
    add_mannequin(rig := add_rig(human_layout()))
    _subdivide(rig.children[0].data, 20_000)
    pin = rig.mmcp.pins.add()
    pin.bone, pin.start, pin.end = "Hand.L", 48, 54
    pin.target = add_object("Handle", location=(0.3, -1.3, 1.2))
    return rig


def _subdivide(mesh: Any, vertices: int) -> None:
    """Until it has about that many."""
    edited = bmesh.new()
    edited.from_mesh(mesh)
    cuts = round(math.sqrt(vertices / len(edited.faces))) - 1
    bmesh.ops.subdivide_edges(edited, edges=edited.edges[:], cuts=cuts, use_grid_fill=True)
    edited.to_mesh(mesh)
    edited.free()


def add_heavy_mesh(rig: Any) -> None:
    """20,000 skinned vertices, with Subdivision and Smooth modifiers."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=140, y_subdivisions=141, location=(0, 0, 1))
    skin: Any = bpy.context.object
    count = len(rig.pose.bones)
    for index, bone in enumerate(rig.pose.bones):
        skin.vertex_groups.new(name=bone.name).add(
            range(index, len(skin.data.vertices), count), 1, "REPLACE"
        )
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    skin.modifiers.new("Subdivision", "SUBSURF")
    skin.modifiers.new("Smooth", "SMOOTH")
    select_only(rig)


def add_waypoints(rig: Any, count: int) -> None:
    rig.mmcp.path = "WAYPOINTS"
    for number in range(count):
        point = rig.mmcp.waypoints.add()
        point.frame = 1 + number * 1000 // count
        point.target = add_object(f"Stop {number}", location=(0, -point.frame / 30, 0))


def add_terrain(rig: Any) -> None:
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=1000, y_subdivisions=1000, size=200)
    rig.mmcp.ground, rig.mmcp.path = bpy.data.collections.new("Ground"), "TRAVEL"
    rig.mmcp.ground.objects.link(bpy.context.object)
    select_only(rig)


def rigify_human() -> Any:
    opening.empty_scene()
    importlib.import_module("addon_utils").enable("rigify", default_set=True)
    operators: Any = bpy.ops
    operators.object.armature_human_metarig_add()
    operators.pose.rigify_generate()
    select_only(bpy.data.objects["rig"])
    return bpy.data.objects["rig"]


def select_only(rig: Any) -> None:
    layer: Any = bpy.context.view_layer
    for obj in layer.objects:
        obj.select_set(obj == rig)
    layer.objects.active = rig
    layer.update()
