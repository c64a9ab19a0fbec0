"""A small character, and a scene that directs it with prompts, a path, poses, a pin and ground."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import bpy

import bmesh  # isort: skip  # The bpy package must come first.
from mathutils import Matrix  # isort: skip

Point = Sequence[float]
Layout = Mapping[str, tuple[str | None, Point, Point]]
"""For each bone: its parent, head and tail."""
_GIRTHS = {
    "Hips": (0.16, 0.11),
    "Spine": (0.125, 0.095),
    "Chest": (0.175, 0.115),
    "Neck": (0.045, 0.045),
    "Head": (0.09, 0.105),
    "Shoulder": (0.05, 0.05),
    "UpperArm": (0.048, 0.048),
    "Forearm": (0.04, 0.04),
    "Hand": (0.035, 0.035),
    "Thigh": (0.075, 0.08),
    "Shin": (0.055, 0.06),
    "Foot": (0.048, 0.055),
    "Toe": (0.048, 0.03),
}


def human_layout() -> dict[str, tuple[str | None, Point, Point]]:
    """A figure 1.8 m tall in an A-pose, facing -Y."""
    layout: dict[str, tuple[str | None, Point, Point]] = {
        "Hips": (None, (0, 0, 1.0), (0, 0, 1.1)),
        "Spine": ("Hips", (0, 0, 1.1), (0, 0, 1.3)),
        "Chest": ("Spine", (0, 0, 1.3), (0, 0, 1.5)),
        "Neck": ("Chest", (0, 0, 1.5), (0, 0, 1.58)),
        "Head": ("Neck", (0, 0, 1.58), (0, 0, 1.8)),
    }
    limbs = {
        ("Hips", "Thigh", "Shin", "Foot", "Toe"): [
            *((0.1, 0, 0.95), (0.1, -0.02, 0.52), (0.1, 0.02, 0.09)),
            *((0.1, -0.11, 0.02), (0.1, -0.19, 0.02)),
        ],
        ("Chest", "Shoulder", "UpperArm", "Forearm", "Hand"): [
            *((0.03, 0, 1.45), (0.18, 0, 1.45), (0.39, 0.02, 1.25)),
            *((0.58, 0, 1.07), (0.66, 0, 1.0)),
        ],
    }
    for side, sign in ((".L", 1), (".R", -1)):
        for (base, *names), points in limbs.items():
            placed = [(x * sign, y, z) for x, y, z in points]
            for index, name in enumerate(names):
                parent = names[index - 1] + side if index else base
                layout[name + side] = parent, placed[index], placed[index + 1]
    return layout


def add_rig(layout: Layout, name: str = "Hero") -> Any:
    rig: Any = add_object(name, bpy.data.armatures.new(name))
    context: Any = bpy.context
    for other in context.selected_objects:
        other.select_set(False)
    context.view_layer.objects.active = rig
    rig.select_set(True)
    bpy.ops.object.mode_set(mode="EDIT")
    bones = rig.data.edit_bones
    for bone_name, (_, head, tail) in layout.items():
        bone = bones.new(bone_name)
        bone.head, bone.tail = head, tail
    for bone_name, (parent, _, _) in layout.items():
        bones[bone_name].parent = bones[parent] if parent else None
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def add_mannequin(rig: Any) -> Any:
    """A skin of rounded parts, each weighted to one bone of `human_layout`."""
    shape: Any = bmesh.new()
    weights = shape.verts.layers.deform.verify()
    for group, bone in enumerate(rig.data.bones):
        wide, deep = _GIRTHS[bone.name.split(".")[0]]
        size = Matrix.Diagonal((wide, 0.5 * bone.length + 0.025, deep, 1))
        middle = bone.matrix_local @ Matrix.Translation((0, bone.length / 2, 0))
        ball = middle @ size @ Matrix.Rotation(math.pi / 2, 4, "X")
        made = bmesh.ops.create_uvsphere(shape, u_segments=16, v_segments=10, radius=1, matrix=ball)
        for vertex in made["verts"]:
            vertex.co.z, vertex[weights][group] = max(vertex.co.z, 0), 1
    mesh = bpy.data.meshes.new("Body")
    shape.to_mesh(mesh)
    shape.free()
    mesh.shade_smooth()
    mesh.materials.append(wood := bpy.data.materials.new("Wood"))
    wood.diffuse_color = 0.9, 0.55, 0.25, 1
    body = add_object("Body", mesh)
    for bone in rig.data.bones:
        body.vertex_groups.new(name=bone.name)
    body.parent, body.modifiers.new("Armature", "ARMATURE").object = rig, rig
    rig.data.display_type = "STICK"
    return body


def add_object(name: str, data: Any = None, location: Point = (0, 0, 0)) -> Any:
    obj = bpy.data.objects.new(name, data)
    obj.location = location
    context: Any = bpy.context
    context.scene.collection.objects.link(obj)
    return obj


def key(owner: Any, path: str, values: Mapping[float, Any]) -> None:
    for frame, value in values.items():
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)


def add_shot() -> Any:
    """Hero walks a bend up a ramp, and reaches for a handle. The add-on must be enabled."""
    scene: Any = bpy.context.scene
    scene.render.fps, scene.frame_start, scene.frame_end = 30, 1, 120
    rig = add_rig(human_layout())
    key(rig, "location", {1: (0, 0, 0), 120: (3, -2.5, 0.3)})
    key(rig, "rotation_euler", {1: (0, 0, math.radians(90)), 120: (0, 0, 0)})
    arm = rig.pose.bones["UpperArm.R"]
    key(arm, "rotation_quaternion", {1: (1, 0, 0, 0), 120: (0.87, 0, 0, 0.5)})
    stored = rig.mmcp
    for text, start, end in (("walks up a ramp", 1, 80), ("reaches for a handle", 91, 120)):
        block = stored.blocks.add()
        block.text, block.start, block.end = text, start, end
    stored.path, stored.curve = "CURVE", _bend()
    stored.key_poses, stored.ground = "KEYED", _ramp()
    scene.frame_set(120)
    pin = stored.pins.add()
    pin.bone, pin.start, pin.end = "Hand.R", 110, 120
    pin.target = add_object("Handle", location=rig.matrix_world @ rig.pose.bones["Hand.R"].head)
    pin.target.empty_display_size = 0.15
    scene.frame_set(1)
    return rig


def _bend() -> Any:
    data = bpy.data.curves.new("Route", "CURVE")
    points = data.splines.new("BEZIER").bezier_points
    points.add(1)
    handles = [((-1.6, 0), (0, 0), (1.6, 0)), ((3, -1), (3, -2.5), (3, -4))]
    for point, places in zip(points, handles, strict=True):
        point.handle_left, point.co, point.handle_right = ((x, y, 0) for x, y in places)
    return add_object("Route", data)


def _ramp() -> Any:
    mesh = bpy.data.meshes.new("Ramp")
    corners = [(x, y, 0.1 * max(x, 0)) for x in (-1.2, 0, 4) for y in (-3.3, 1.2)]
    mesh.from_pydata(corners, [], [(0, 2, 3, 1), (2, 4, 5, 3)])
    ground = bpy.data.collections.new("Ground")
    ground.objects.link(bpy.data.objects.new("Ramp", mesh))
    scene: Any = bpy.context.scene
    scene.collection.children.link(ground)
    return ground
